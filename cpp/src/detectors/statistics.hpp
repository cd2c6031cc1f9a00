// Distributions that several detectors need.
#pragma once

#include <algorithm>
#include <cmath>

#include "limits/limit.hpp"

namespace hdspc {

/// The normal score of the largest of `present` squared deviations from an estimated baseline.
double largest_score(double squared, size_t present, const DistanceModel& model);

/// The squared deviation at which that score is z.
double largest_square_at(double z, size_t present, const DistanceModel& model);

/// The normal score of the evidence that one of these normal scores is too large, or a few are.
double few_or_one_score(const Array& z);

/// What a variance is multiplied by if its logarithm has this standard error. As for Student's t,
/// the error matters most in the far tail: this suits limits of four to five standard deviations.
inline double allowance(double error) {
  const double x = std::clamp(10 * error * error, 1e-9, 4.0);
  return std::expm1(x) / x;
}

/// Of the rows in which a chi-square statistic is above `limit`, the share that begin a run, by
/// Siegmund's approximation. It sums squares of values whose autocorrelation is exp(-decay).
double first_crossing_share(double dof, double limit, double decay);

}  // namespace hdspc
