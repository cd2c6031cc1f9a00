// Which sensors are too far from normal to be charted as they are.
#pragma once

#include <array>

#include "baseline/sample.hpp"

namespace hdspc {

/// The count of a sensor's readings and the sums of their first four powers, in the units of its
/// Profile.
struct ShapeSums {
  double n = 0;
  std::array<double, 4> powers{};

  void add(double u) {
    ++n;
    powers = {powers[0] + u, powers[1] + u * u, powers[2] + u * u * u, powers[3] + u * u * (u * u)};
  }
};

/// Judges each sensor by its skewness and kurtosis: the moments that decide how its term of the
/// distance behaves.
std::vector<Treatment> judge_shapes(const std::vector<ShapeSums>& sums);

/// Whether every column passes on the kept rows.
bool all_look_normal(const Sample& sample, const Mask& kept, Workers& workers);

}  // namespace hdspc
