// "drift": an EWMA of each sensor's standardised value, by its sum of squares and by its largest.
//
// The error of the baseline's mean is in every row and does not average out, so the EWMA's exact
// variance is carried along, with its covariance with that error. This holds whichever rows are
// learned and whichever cells are missing. Where rows depend on each other, an EWMA strays further
// than that, by a factor that is measured on the history.
#include <algorithm>
#include <cmath>

#include "detectors/dependence.hpp"
#include "detectors/statistics.hpp"
#include "support/distributions.hpp"
#include "support/per_thread.hpp"

namespace hdspc {
namespace {

class Drift final : public RowDetector {
  static constexpr double kLambda = kSmoothing;
  enum Lane { kLevel, kVariance, kCovariance, kLanes, kStandard = kLanes };

  static Ewma ewma_of(const State& state) {
    State& lanes = const_cast<State&>(state);  // the kernel only reads the state before
    return {lanes[kLevel].data(), lanes[kVariance].data(), lanes[kCovariance].data()};
  }

  std::string_view name() const override { return "drift"; }
  size_t statistics() const override { return 2; }
  bool remembers() const override { return true; }
  size_t learning_pause() const override { return 50; }
  State start(size_t p) const override {
    return {Array(p, 0.0), Array(p, first_variance_), Array(p, 0.0)};
  }

  Version version() const override { return 2; }

  void serialize(Archive& io, Version version, size_t p) override {
    if (version > 1) io(narrowing_, first_variance_);
    require(first_variance_ >= 0 && first_variance_ < 1, "drift");
    require(narrowing_.empty() || within(narrowing_, p, 0, 1), "drift");
  }

  void fit(const History& history) override {
    if (history.options.events) first_variance_ = kLambda / (2 - kLambda);
    Array present;
    const Matrix u = standard_rows(history.sample.y, history.kept, 4, present);
    narrowing_ = dependence_factors(u, present, history);
    for (double& factor : narrowing_) factor = 1 / std::sqrt(factor);
  }

  void check(const State& s) const override {
    const size_t p = s[kLevel].size();
    require(
        within(s[kLevel], p) && within(s[kVariance], p, 0, 10) && within(s[kCovariance], p, -1, 1),
        "drift state");
  }

  Scores judge(const Row& row, const Reference& reference, const State& state,
               State& next) const override {
    const Baseline& b = reference.baseline;
    const size_t p = b.size();
    thread_local auto& zeros = per_thread<Array>();
    thread_local auto& ones = per_thread<Array>();
    zeros.resize(p, 0.0);
    ones.resize(p, 1.0);
    next.resize(kLanes + 1);
    for (Array& lane : next) lane.resize(p);
    Array& standard = next[kStandard];
    kernels().ewma(row.whitened, b.mean.data(), b.weight.data(), b.count.data(), p, kLambda,
                   ewma_of(state), ewma_of(next), standard.data());
    for (size_t j = 0; j < narrowing_.size(); ++j) standard[j] *= narrowing_[j];
    if (row.distance.sum >= kWild) {
      std::ranges::copy(state, next.begin());
      return {kInfinity, kInfinity};
    }
    Distance distance;
    kernels().f64.by_rows(standard.data(), 0, 1, zeros.data(), ones.data(), p, &distance);
    const double largest = kernels().largest(standard.data(), zeros.data(), ones.data(), p);
    return {reference.average.z(distance),
            largest_score(largest, distance.present, reference.row.model())};
  }

  void commit(const Row&, const Outcome& outcome, const Baseline& baseline, State& next,
              State& state) const override {
    if (outcome.start_again) state = start(baseline.size());
    if (outcome.counts) std::swap_ranges(state.begin(), state.end(), next.begin());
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

  void lower_to_lone_deviations(const Scores& limits, const Reference& reference,
                                const LoneGains& gains, Array& least) const override {
    const double square = largest_square_at(limits[1], least.size(), reference.row.model());
    const double needed = std::sqrt(square / (kLambda * (2 - kLambda)));
    for (size_t j = 0; j < least.size(); ++j) {
      least[j] =
          std::min(least[j], needed / gains.own[j] / (narrowing_.empty() ? 1 : narrowing_[j]));
    }
  }

  Cause cause(size_t, const Row&) const override { return {"drift"}; }

  void evidence(size_t, const Row&, const Reference&, const State& next,
                std::span<double> z) const override {
    std::ranges::copy(next[kStandard], z.begin());
  }

  void release(size_t j, double rows, State& state) const override {
    if (rows > 1) reset(j, state);
  }

  void reset(size_t j, State& state) const override {
    state[kLevel][j] = state[kCovariance][j] = 0;
    state[kVariance][j] = first_variance_;
  }

  Array narrowing_;  // one over the root of that factor; empty if the rows seem independent

  // At 0 the first row counts in full, which is the quickest start. With events it counts like any
  // other, so that one glitch is not called a drift.
  double first_variance_ = 0;
};

}  // namespace

std::shared_ptr<RowDetector> make_drift() { return std::make_shared<Drift>(); }

}  // namespace hdspc
