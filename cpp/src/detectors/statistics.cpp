#include "detectors/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "support/distributions.hpp"
#include "support/per_thread.hpp"

namespace hdspc {

double largest_score(double squared, size_t present, const DistanceModel& model) {
  if (present == 0) return kNaN;  // every sensor is in an event
  const double z = student_score(squared / (1 + 1 / model.rows), model.rows * model.present - 1);
  if (z > 5) return score_of_best(z, 2.0 * present);  // both sides, as good as independent
  return score_of_best(normal_score(std::min(2 * normal_tail(z), 1 - 1e-12)), present);
}

double largest_square_at(double z, size_t present, const DistanceModel& model) {
  const double own = normal_score(normal_tail(score_of_best(z, 1.0 / present)) / 2);
  const double dof = model.rows * model.present - 1;
  return (1 + 1 / model.rows) *
         (std::isinf(dof) ? own * own : dof * std::expm1(own * own / (dof - 0.5)));
}

// The few are found by summing what the squares exceed a floor by, which about four pass by
// chance. That sum is close to a Poisson number of exponential terms with mean 2, whose root is
// close to normal.
double few_or_one_score(const Array& z) {
  struct Floor {
    size_t p = 0;
    double square, root_mean;
  };
  thread_local auto& floor = per_thread<Floor>();
  if (const size_t p = z.size(); floor.p != p) {
    const double tail = std::min(2.0 / p, 0.25), cut = normal_score(tail);
    const double mean = 2 * p * ((1 - cut * cut) * tail + cut * normal_density(cut));
    floor = {p, cut * cut, std::sqrt(mean)};
  }
  double largest = 0;
  const double excess = kernels().excess_squares(z.data(), z.size(), floor.square, &largest);
  const double few = std::sqrt(excess) - floor.root_mean;
  const double one = largest_score(largest, z.size(), {});
  return score_of_best(std::max(few, one), 1.5);  // the two overlap
}

double first_crossing_share(double dof, double limit, double decay) {
  const double mu = std::sqrt(decay / (2 * limit)) * std::max(limit - dof, 0.3 * std::sqrt(dof));
  const double below = 1 - normal_tail(mu);
  return 2 * mu * (below - 0.5) / (mu * below + normal_density(mu));
}

}  // namespace hdspc
