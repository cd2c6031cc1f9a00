// Sensors that move one way by nature: counters, trends, and wear that resets. Each function takes
// one sensor's history in time order, with gaps.
#pragma once

#include <span>

namespace hdspc {

/// Whether nearly every change has the same sign, as for hours of use or a slot number.
bool is_counter(std::span<const double> series);

/// Whether it climbs steadily through its noise, and now and then drops back, or the reverse.
bool is_wear(std::span<const double> series);

/// The change a row if that is steady through the whole history, and otherwise 0.
double steady_slope(std::span<const double> series);

}  // namespace hdspc
