// "drift": an EWMA of each sensor's standardised value, by its sum of squares and by its largest.
//
// The error of the baseline's mean is in every row and does not average out, so the EWMA's exact
// variance is carried along, with its covariance with that error. This holds whichever rows are
// learned and whichever cells are missing.
#include <algorithm>
#include <cmath>

#include "detectors/detector.hpp"
#include "detectors/statistics.hpp"
#include "support/distributions.hpp"

namespace hdspc {
namespace {

class Drift final : public RowDetector {
  static constexpr double kLambda = 0.1;
  enum Lane { kLevel, kVariance, kCovariance, kLanes };

  static Ewma ewma_of(const State& state) {
    State& lanes = const_cast<State&>(state);  // the kernel only reads the state before
    return {lanes[kLevel].data(), lanes[kVariance].data(), lanes[kCovariance].data()};
  }

  std::string_view name() const override { return "drift"; }
  size_t statistics() const override { return 2; }
  bool remembers() const override { return true; }
  size_t learning_pause() const override { return 50; }
  State start(size_t p) const override { return State(kLanes, Array(p, 0.0)); }

  void check(const State& s) const override {
    const size_t p = s[kLevel].size();
    require(
        within(s[kLevel], p) && within(s[kVariance], p, 0, 10) && within(s[kCovariance], p, -1, 1),
        "drift state");
  }

  Scores judge(const Row& row, const Reference& reference, const State& state,
               State& next) const override {
    if (row.distance.sum >= kWild) return {kInfinity, kInfinity};
    const Baseline& b = reference.baseline;
    const size_t p = b.size();
    thread_local Array standard, zeros, ones;
    standard.resize(p);
    zeros.resize(p, 0.0);
    ones.resize(p, 1.0);
    next.resize(kLanes);
    for (Array& lane : next) lane.resize(p);
    kernels().ewma(row.whitened, b.mean.data(), b.weight.data(), b.count.data(), p, kLambda,
                   ewma_of(state), ewma_of(next), standard.data());
    Distance distance;
    kernels().f64.by_rows(standard.data(), 0, 1, zeros.data(), ones.data(), p, &distance);
    const double largest = kernels().largest(standard.data(), zeros.data(), ones.data(), p);
    return {reference.average.z(distance),
            largest_score(largest, distance.present, reference.row.model())};
  }

  void commit(const Outcome& outcome, const Baseline& baseline, State& next,
              State& state) const override {
    if (outcome.fired) state = start(baseline.size());
    if (outcome.judged && outcome.passed) std::swap(state, next);
    if (!outcome.learned) return;
    double* covariance = state[kCovariance].data();
    for (size_t j = 0; j < baseline.size(); ++j) {
      const double n = baseline.count[j];
      covariance[j] =
          std::isnan(outcome.learned[j]) ? covariance[j] : (n * covariance[j] + kLambda) / (n + 1);
    }
  }

  Scores first_crossings(const Reference& reference, double alpha) const override {
    // From the traces alone, so that a chart that is loaded between two refreshes has the same
    // shares.
    DistanceModel refreshed = reference.average.model();
    refreshed.rows = reference.baseline.traces.rows;
    const double dof = Limit(refreshed).dof(), a = 2 / (9 * dof), decay = -std::log(1 - kLambda);
    const size_t p = reference.baseline.size();
    double sum = 1, largest = 1;
    for (int round = 0; round < 4; ++round) {  // the limits and the shares depend on each other
      const double z_sum = normal_score(std::min(alpha / (2 * sum), 0.4));
      const double z_largest = normal_score(std::min(alpha / (4 * largest * p), 0.4));
      sum = first_crossing_share(dof, dof * std::pow(1 - a + z_sum * std::sqrt(a), 3), decay);
      largest = first_crossing_share(1, z_largest * z_largest, decay);
    }
    return {sum, largest};
  }
};

}  // namespace

std::shared_ptr<RowDetector> make_drift() { return std::make_shared<Drift>(); }

}  // namespace hdspc
