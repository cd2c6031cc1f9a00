// Tail probabilities, mostly as normal scores, which stay meaningful far past 1e-308.
#pragma once

#include <span>
#include <vector>

#include "support/memory.hpp"

namespace hdspc {

double normal_density(double z);

/// P(Z > z).
double normal_tail(double z);

/// The z with this upper tail.
double normal_score(double tail);

/// The normal score of a gamma variate x with this shape and scale 1.
double gamma_score(double shape, double x);

/// The normal score of |t|, given t^2, for Student's t. `dof` may be infinite.
double student_score(double t_squared, double dof);

/// The score of the largest of `tests` independent scores, given that it is z. `tests` may be any
/// positive number.
double score_of_best(double z, double tests);

/// The positions that Benjamini and Hochberg's rule picks at this rate, smallest p-value first.
std::vector<size_t> discoveries(std::span<const double> p_values, double rate);

}  // namespace hdspc
