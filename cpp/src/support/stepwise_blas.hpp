// A BLAS whose large calls can be cancelled: each is cut into steps of a fraction of a second, with
// Workers::checkpoint between them. The cuts depend on sizes alone.
#pragma once

#include "hdspc/backend.hpp"

namespace hdspc {

/// The routines of Blas, and those from which LAPACK itself builds dsyevd.
struct Lapack : Blas {
  void (*dsyr2k)(char*, char*, int*, int*, double*, double*, int*, double*, int*, double*, double*,
                 int*);
  void (*dsytrd)(char*, int*, double*, int*, double*, double*, double*, double*, int*, int*);
  void (*dlatrd)(char*, int*, int*, double*, int*, double*, double*, double*, int*);
  void (*dstedc)(char*, int*, double*, double*, double*, int*, double*, int*, int*, int*, int*);
  void (*dlaed2)(int*, int*, int*, double*, double*, int*, int*, double*, double*, double*, double*,
                 double*, int*, int*, int*, int*, int*);
  void (*dlaed9)(int*, int*, int*, int*, double*, double*, int*, double*, double*, double*, double*,
                 int*, int*);
  void (*dormql)(char*, char*, int*, int*, int*, double*, int*, double*, double*, int*, double*,
                 int*, int*);
};

/// Makes these routines, called in steps, the core's BLAS.
void set_stepwise_blas(const Lapack& routines);

}  // namespace hdspc
