#include "detectors/detector.hpp"

#include <cmath>

namespace hdspc {

void RowDetector::evidence(size_t, const Row& row, const Reference& reference, const State&,
                           std::span<double> z) const {
  const Baseline& b = reference.baseline;
  for (size_t j = 0; j < b.size(); ++j) {
    z[j] = (row.whitened[j] - b.mean[j]) * std::sqrt(b.weight[j]);
  }
}

}  // namespace hdspc
