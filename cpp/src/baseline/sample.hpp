// The usable rows and sensors of a history, as Phase I works on them.
#pragma once

#include "baseline/baseline.hpp"
#include "baseline/screening.hpp"
#include "kernels/kernels.hpp"

namespace hdspc {

struct Sample {
  Matrix y;                       // NaN for gaps, and nothing wild
  std::vector<Profile> profiles;  // one a column

  /// A transform fits its own rows too well. So for sensors [0, held_out.columns), this has each
  /// row's deviation from a transform, a mean and a variance that were learned without it.
  Matrix held_out{};

  /// Counts, means and squares of the kept rows. Squares are raised to each sensor's floor if
  /// `floored`.
  Baseline moments(const Mask& kept, bool floored, Workers& workers) const;

  /// Completes a baseline from `moments` with its traces and, if it will learn, its scatter matrix.
  void add_traces(Baseline& baseline, const Mask& kept, const Options& options,
                  Workers& workers) const;

  /// A floored baseline with its traces, unless they are `known`, to judge rows by under this
  /// limit.
  Baseline provisional(const Mask& kept, LimitKind kind, Workers& workers,
                       const Traces* known = nullptr) const;

  /// The distance of each row from the baseline, over the columns from `first` on. A row that is
  /// marked in `left_out` is measured from the baseline as it would be without that row.
  std::vector<Distance> distances(const Baseline& baseline, const Mask& left_out, size_t first,
                                  Workers& workers) const;

  /// Each row's distance as if it were new, over transformed and plain sensors.
  std::vector<Distance> held_out_distances(const Baseline& baseline, const Mask& kept,
                                           Workers& workers) const;

  /// Moves the kept rows of `held_out` into `y`, on the baseline's scale.
  void adopt_held_out(const Baseline& baseline, const Mask& kept);

  /// Takes the profiles of the first `count` columns again, after they were changed.
  void profile(size_t count, Workers& workers);
};

}  // namespace hdspc
