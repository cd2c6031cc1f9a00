// The matrix traces of a wide chart, kept up to date without Q.
//
// Take the correlation matrices A, B and C of three separate blocks of rows. Their errors are
// independent, so tr(AB) estimates tr(rho^2) and tr(ABC) estimates tr(rho^3), with nothing to
// subtract for noise, gaps or short autocorrelation. Both follow from the products between the
// rows.
#pragma once

#include "baseline/traces.hpp"

namespace hdspc {

/// A refresh in steps, like TraceJob, that averages such an estimate into the traces so far.
class CrossJob {
 public:
  static constexpr size_t kBlocks = 3;

  /// The blocks hold Welford's steps for p sensors, which are independent and have mean 0. They
  /// stand for the rows that `after` has more than `before`.
  CrossJob(Blocks blocks, size_t p, const Traces& before, const Traces& after);

  size_t steps_left() const { return divide_up(p_ - done_, depth_); }
  void step();

  /// The sample traces for `after` from which the average follows.
  PowerSums finish();

 private:
  Blocks blocks_;
  size_t p_, block_rows_, depth_;
  Traces before_, after_;
  Matrix gram_;
  size_t done_ = 0, used_ = 0;  // sensors
};

}  // namespace hdspc
