#include "model/stream.hpp"

#include <cmath>

namespace hdspc {

void Stream::reset_watch(const std::vector<Watch>& fitted, size_t k) {
  if (watches.empty()) watches = fitted;
  watches[k].low = watches[k].high = kNaN;
}

void Stream::recentre_watches(const std::vector<Watch>& fitted, const double* columns) {
  for (size_t k = 0; k < watches.size(); ++k) {
    Watch& watch = watches[k];
    const double x = columns[watch.column];
    if (!std::isnan(watch.low) || !(std::abs(x) < kWild)) continue;
    watch = fitted[k];
    if (x >= watch.low && x <= watch.high) continue;
    const double reach = (watch.high - watch.low) / 2 + 6e-8 * std::abs(x);  // as float32 rounds
    watch.low = x - reach;
    watch.high = x + reach;
  }
}

}  // namespace hdspc
