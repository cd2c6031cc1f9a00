// The BLAS and LAPACK calls of the core, in row-major terms.
#pragma once

#include "support/memory.hpp"

namespace hdspc {

/// Which products of a matrix's vectors a Gram matrix holds.
enum class Between { rows, columns };

/// Sets the lower triangle of `gram` to the Gram matrix of `a` (rows x columns, `stride` between
/// rows), plus what it held if `add`. A larger `gram` changes in its leading block alone.
void gram_update(Between side, const double* a, size_t rows, size_t columns, size_t stride,
                 bool add, Matrix& gram);

/// Copies the lower triangle to the upper.
void mirror(Matrix& square);

/// out = a b, with a of n x depth and b of depth x m.
void multiply(const double* a, const double* b, size_t n, size_t depth, size_t m, double* out);

/// Replaces a symmetric matrix (lower triangle) by its eigenvectors, one a row, and returns the
/// eigenvalues, ascending.
Array eigen(Matrix& square);

}  // namespace hdspc
