// The usable rows and sensors of a history, as Phase I works on them.
#pragma once

#include "baseline/baseline.hpp"
#include "baseline/screening.hpp"
#include "kernels/kernels.hpp"

namespace hdspc {

struct Sample {
  Matrix y;                       // NaN for gaps, and nothing wild
  std::vector<Profile> profiles;  // one a column

  /// Counts, means and squares of the kept rows. Squares are raised to each sensor's floor if
  /// `floored`.
  Baseline moments(const Mask& kept, bool floored, Workers& workers) const;

  /// Completes a baseline from `moments` with its traces and, if it will learn, its scatter matrix.
  void add_traces(Baseline& baseline, const Mask& kept, LimitKind kind, bool track,
                  Workers& workers) const;

  /// A floored baseline with its traces, unless they are `known`, to judge rows by under this
  /// limit.
  Baseline provisional(const Mask& kept, LimitKind kind, Workers& workers,
                       const Traces* known = nullptr) const;

  /// The distance of each row from the baseline, over the columns from `first` on. A row that is
  /// marked in `left_out` is measured from the baseline as it would be without that row.
  std::vector<Distance> distances(const Baseline& baseline, const Mask& left_out, size_t first,
                                  Workers& workers) const;

  /// Takes the profiles of the first `count` columns again, after they were changed.
  void profile(size_t count, Workers& workers);
};

}  // namespace hdspc
