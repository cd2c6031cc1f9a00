// Sensors that move one way by nature, or seldom: counters, trends, wear that resets, and held
// values. Each function takes one sensor's history in time order, with gaps.
#pragma once

#include <span>

namespace hdspc {

/// Whether nearly every change has the same sign, as for hours of use or a slot number.
bool is_counter(std::span<const double> series);

/// Whether over 90% of the readings repeat the one before, as with a set point that a controller
/// moves or a measurement that is carried forward. There is no noise to judge a change by.
bool is_held(std::span<const double> series);

/// Whether it climbs steadily through its noise, and now and then drops back, or the reverse.
bool is_wear(std::span<const double> series);

/// The change a row if that is steady through the whole history, and otherwise 0.
double steady_slope(std::span<const double> series);

}  // namespace hdspc
