// Learning the transforms of a history.
#pragma once

#include "phase1/reweight.hpp"
#include "preprocessing/curve.hpp"

namespace hdspc {

struct TransformPlan {
  std::vector<Treatment> treatments;      // one a column
  Review review;                          // the rows to learn from
  std::vector<Treatment> spiky_shapes{};  // what the tests found, if the plant `is_spiky`

  Tail tail(size_t j) const;
};

/// Decides which sensors to transform, and from which rows, so that neither outliers nor skewed
/// sensors are taken for the other.
TransformPlan plan_transforms(const Sample& sample, const Options& options, Workers& workers);

struct Transformed {
  Sample sample;  // with the first curves.size() columns transformed
  std::vector<Curve> curves;
  /// For those columns, each row's deviation from a transform, mean and variance learned without
  /// it.
  Matrix held_out;

  /// Transforms the first `tails.size()` columns with curves learned from the kept rows.
  static Transformed of(Sample sample, std::span<const Tail> tails, const Mask& kept,
                        Workers& workers);

  /// Each row's held-out distance, over transformed and plain columns.
  std::vector<Distance> distances(const Baseline& baseline, const Mask& kept,
                                  Workers& workers) const;

  /// What the held-out deviations say about the law of a new row's distance.
  Calibration calibrate(const Baseline& baseline, const Mask& kept,
                        const std::vector<Distance>& distances) const;
};

}  // namespace hdspc
