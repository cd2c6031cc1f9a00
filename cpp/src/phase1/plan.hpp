// Which sensors to transform.
#pragma once

#include "phase1/reweight.hpp"
#include "preprocessing/transform.hpp"

namespace hdspc {

struct TransformPlan {
  std::vector<Treatment> treatments;      // one a column
  RowChoice choice;                       // the rows to learn from
  std::vector<Treatment> spiky_shapes{};  // what the tests found, if the plant `is_spiky`

  Tail tail(size_t j) const;
};

/// Decides which sensors to transform, and from which rows, so that neither outliers nor skewed
/// sensors are taken for the other.
TransformPlan plan_transforms(const Sample& sample, const Options& options, Workers& workers);

inline bool is_many(size_t transformed, size_t p) { return 4 * transformed > p; }

}  // namespace hdspc
