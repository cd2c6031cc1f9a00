// The transform of one sensor: a piecewise linear map to normal scores, with tails that keep
// rising.
#pragma once

#include <array>
#include <span>

#include "kernels/kernels.hpp"
#include "support/archive.hpp"

namespace hdspc {

/// How fast a curve rises past the history's readings.
enum class Tail {
  straight,  // as fast as within them
  bent,      // slowly at first, then the faster the more normal the readings' own tail
  flat,      // slowly throughout
  walled,    // slowly, then steeply from a distance that shrinks as the readings grow in number
};

struct Curve {
  std::array<double, kKnots> x{}, y{};  // neither decreases; equal knots have equal values
  double low_slope = 0, high_slope = 0;

  /// From at least two ascending readings. `unit` stands in for their spread if they are all equal.
  static Curve learn(std::span<const double> sorted, Tail tail, double unit);

  double operator()(double value) const;
  double inverse(double score) const;

  void serialize(Archive& io);
};

/// Curves, laid out for Kernels::transform.
Array curve_table(std::span<const Curve> curves);

}  // namespace hdspc
