// The matrix W = I - basis' diag(gain) basis of a whitening, laid out for applying it to rows.
#pragma once

#include <span>

#include "preprocessing/panels.hpp"

namespace hdspc {

/// Rows are standardised, with NaN for a gap. A gap is taken to have its expectation given the
/// rest of the row, which is the value that makes the whitened row shortest.
class InverseRoot {
 public:
  InverseRoot() = default;

  /// W is formed if it is small and will serve `many_rows`. Otherwise it stays in its factors.
  InverseRoot(const Matrix& basis, const Array& gain, bool many_rows);

  /// Multiplies n contiguous rows by W, in place. Gaps stay gaps.
  void apply(double* rows, size_t n) const;

  /// Replaces the gaps of a row by their expectation.
  void fill(double* row) const;

 private:
  using Gaps = std::span<const size_t>;

  bool formed() const { return precision_.rows > 0; }

  // Both take a row with zeros in its gaps. The second also keeps its scores on the axes in step.
  void fill_from_precision(Gaps gaps, double* row) const;
  void fill_from_axes(Gaps gaps, double* row, double* scores) const;
  void iterate_on_gaps(Gaps gaps, const Matrix& loadings, const double* scores, double* row) const;

  size_t p_ = 0;
  Panels whole_;
  Matrix precision_;            // W^2
  Panels to_axes_, from_axes_;  // W = I + to_axes from_axes
  Array pull_;                  // W^2 = I - basis' diag(pull) basis
};

}  // namespace hdspc
