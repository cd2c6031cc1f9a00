// "noise": a lasting rise in variance. For one sensor it is a CUSUM of the likelihood ratio of a
// larger standard deviation; for the whole line, an EWMA of the rows' "shift" scores.
#include <algorithm>
#include <cmath>

#include "detectors/dependence.hpp"
#include "detectors/statistics.hpp"
#include "support/distributions.hpp"
#include "support/estimates.hpp"
#include "support/per_thread.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

/// The standard deviation of a coarse gauge's noise, in its steps.
double flip_deviation(std::span<const double> readings, double step) {
  double squares = 0, n = 0;
  for (size_t i = 1; i < readings.size(); ++i) {
    const double move = std::abs(readings[i] - readings[i - 1]) / step;
    if (move == move) squares += std::min(move * move, 9.0) / 2, ++n;
  }
  return std::sqrt((squares + 0.25) / (n + 1));
}

class Noise final : public RowDetector {
  static constexpr double kRatio = 2.5, kLogRatio = 0.9163;  // the rise that it is tuned to
  static constexpr double kLambda = kSmoothing;
  static constexpr double kClip = 3.5;  // standard deviations, so that a glitch is not noise
  static constexpr double kGain = (1 - 1 / (kRatio * kRatio)) / 2;
  static constexpr double kOneReading = kGain * kClip * kClip - kLogRatio;  // adds at most this
  static constexpr double kFewRows = 3;  // so many bad wafers may be the start of a rise
  enum Lane { kSensor, kLine, kRows };   // the two statistics, and the rows since each CUSUM was 0

  std::string_view name() const override { return "noise"; }
  size_t statistics() const override { return 2; }
  double weight() const override { return 0.3; }
  bool remembers() const override { return true; }
  State start(size_t p) const override { return {Array(p, 0.0), Array(1, 0.0), Array(p, 0.0)}; }

  void serialize(Archive& io, Version, size_t p) override {
    io(worth_, narrowing_);
    require(narrowing_.empty() || within(narrowing_, p, 0, 1), "noise");
    require(worth_.empty() || within(worth_, p, 0, 1), "noise");
  }

  void fit(const History& history) override {
    Array variance;
    Matrix u = standard_rows(history.prepared, history.kept, kClip, variance);
    for (double& value : u.values) value = value == 0 ? 0 : value * value - 1;
    for (double& share : variance) share *= 2;
    worth_ = dependence_factors(u, variance, history);
    for (double& factor : worth_) factor = 1 / factor;

    // A coarse gauge that sits on a boundary flips on every other row, with no change in the
    // process. So it is credited with a standard deviation of half its step at least.
    for (size_t j = 0; j < history.readings.columns; ++j) {
      if (history.steps[j] == 0) continue;
      const Matrix own = read_columns(view(history.readings), j, j + 1);
      narrowing_.resize(u.columns, 1.0);
      narrowing_[j] =
          std::min(std::pow(2 * flip_deviation({own[0], own.columns}, history.steps[j]), 2), 1.0);
    }
  }

  void check(const State& s) const override {
    require(within(s[kSensor], s[kSensor].size(), 0, 100) && within(s[kLine], 1, -kClip, kClip) &&
                within(s[kRows], s[kSensor].size(), 0),
            "noise state");
  }

  /// A CUSUM of log-likelihood ratios is above s about half of exp(-s) of the time.
  static double score(double cusum) { return normal_score(std::exp(-cusum) / 2); }

  Scores judge(const Row& row, const Reference& reference, const State& s,
               State& next) const override {
    const size_t p = s[kSensor].size();
    next.resize(2);
    next[kSensor].resize(p);
    double* __restrict sums = next[kSensor].data();
    thread_local auto& ones = per_thread<Array>();
    ones.resize(p, 1.0);
    const double* narrowing = (narrowing_.empty() ? ones : narrowing_).data();
    const double* worth = (worth_.empty() ? ones : worth_).data();
    const double *centre = reference.centre(), *before = s[kSensor].data();
    for (size_t j = 0; j < p; ++j) sums[j] = reference.precision(j);
    HDSPC_INDEPENDENT
    for (size_t j = 0; j < p; ++j) {
      const double d = row.prepared[j] - centre[j], square = d * d * sums[j] * narrowing[j];
      const double evidence = kGain * std::min(square, kClip * kClip) - kLogRatio;
      const double last = before[j], discounted = evidence * worth[j];
      const double sum = last + (evidence > 0 ? discounted : evidence);
      const double bounded = std::min(std::max(sum, 0.0), 100.0);
      sums[j] = d == d ? bounded : last;
    }
    double largest = 0;
    for (size_t j = 0; j < p; ++j) {
      if (row.holds.has(j)) {
        // Once found, the sum is kept low enough to fall back soon after the noise does. The
        // readings of another fault are no evidence, and those before it soon grow stale.
        const bool found = row.holds.has(j, flag(kSensor));
        if (found && row.holds.displaced[j] == 0) {
          sums[j] = std::min(sums[j], 3 * kOneReading);
        } else if (row.holds.has_reason(j)) {
          sums[j] = found || row.holds.rows[j] <= kFewRows ? before[j] : 0;
        }
        if (row.holds.has_reason(j)) continue;
      }
      largest = std::max(largest, sums[j]);
    }

    const double z = reference.row.z(row.distance), last = s[kLine][0];
    const double average = z == z ? last + kLambda * (std::clamp(z, -kClip, kClip) - last) : last;
    next[kLine].assign(1, average);
    // The baseline's variances have errors, which every row shares.
    const double variance = kLambda / (2 - kLambda) + 1 / reference.row.model().rows;
    return {score_of_best(score(largest), p), average / std::sqrt(variance)};
  }

  void commit(const Row&, const Outcome& outcome, const Baseline& baseline, State& next,
              State& s) const override {
    if (outcome.start_again) {
      s = start(baseline.size());
    } else if (outcome.counts) {
      std::swap_ranges(next.begin(), next.end(), s.begin());
      for (size_t j = 0; j < baseline.size(); ++j)
        s[kRows][j] = s[kSensor][j] > 0 ? s[kRows][j] + 1 : 0;
    }
  }

  Scores first_crossings(const Reference&, double alpha) const override {
    const double z = normal_score(alpha / 2);
    return {0.5, first_crossing_share(1, z * z, -std::log(1 - kLambda))};
  }

  Cause cause(size_t statistic, const Row&) const override {
    return {"more noise", statistic == kSensor, statistic == kSensor, true};
  }

  double rows_wrong(size_t statistic, size_t j, const Row&, const State& s) const override {
    return statistic == kSensor ? s[kRows][j] + 1 : 0;
  }

  void evidence(size_t, const Row& row, const Reference&, const State& next,
                std::span<double> z) const override {
    for (size_t j = 0; j < next[kSensor].size(); ++j) {
      z[j] = row.holds.has_reason(j) ? 0 : score(next[kSensor][j]);
    }
  }

  bool still_holds(size_t statistic, size_t j, bool found, const Row&,
                   const State& next) const override {
    return statistic == kSensor && next[kSensor][j] > (found ? 0.5 : 1) * kOneReading;
  }

  void release(size_t j, double rows, State& s) const override {
    if (rows > kFewRows) s[kSensor][j] = 0;
  }

  void reset(size_t j, State& s) const override { s[kSensor][j] = s[kLine][0] = 0; }

  // What a large reading is worth in each sensor, which is less if they come in bursts. Empty if
  // none does.
  Array worth_;
  Array narrowing_;  // of the squared deviations of coarse gauges; empty if there are none
};

}  // namespace

std::shared_ptr<RowDetector> make_noise() { return std::make_shared<Noise>(); }

}  // namespace hdspc
