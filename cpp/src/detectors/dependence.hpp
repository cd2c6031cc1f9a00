// Where rows depend on each other, an average of them strays further than independent rows would.
#pragma once

#include "detectors/detector.hpp"

namespace hdspc {

/// The weight of the newest row in the detectors' moving averages.
inline constexpr double kSmoothing = 0.1;

/// The kept rows of `rows` in standard deviations, clipped at `most`, with 0 for a gap. Also gives
/// the share of them in which each sensor was read.
Matrix standard_rows(const Matrix& rows, const Mask& kept, double most, Array& present);

/// By how much the variance of each column's moving average exceeds that of independent values with
/// variance `expected`. Every factor is at least 1, and there are none if all would be.
Array dependence_factors(const Matrix& values, const Array& expected, const History& history);

}  // namespace hdspc
