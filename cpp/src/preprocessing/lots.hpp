// Lots: runs of rows in which each sensor keeps an offset, and between which many change at once.
#pragma once

#include <span>

#include "support/memory.hpp"

namespace hdspc {

/// The rows of a history at which the sensors' levels change together, far more than at most rows.
/// Empty if there are too few of those to call them lots.
std::vector<size_t> find_lot_starts(const Matrix& history);

/// One sensor's readings, summed up by lot.
class LotMeans {
 public:
  LotMeans(std::span<const double> series, const std::vector<size_t>& starts);

  /// For offsets with this variance over the noise's: the readings' weighted sum of squares, and
  /// the log determinant that goes with it in minus twice the restricted log-likelihood.
  std::pair<double, double> fit(double offsets) const;

 private:
  Array counts_, means_;
  double within_ = 0;
};

}  // namespace hdspc
