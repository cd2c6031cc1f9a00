#include "detectors/detectors.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "phase1/reweight.hpp"
#include "support/distributions.hpp"

namespace hdspc {
namespace {

/// The far tail of a transformed sensor is a guess from few readings, and the largest of many
/// deviations lives there. So its squared deviation counts for this much in "spike".
constexpr double kTransformedSpike = 0.45;

/// An EWMA crosses its limit in runs, and only the first row of a run is a new alarm. This is the
/// share of such rows, by Siegmund's approximation, for a chi-square statistic and its limit.
double first_crossings(double dof, double limit) {
  const double pull = -std::log(1 - Drift::kLambda);
  const double mu = std::sqrt(pull / (2 * limit)) * std::max(limit - dof, 0.3 * std::sqrt(dof));
  const double below = 1 - normal_tail(mu);
  return 2 * mu * (below - 0.5) / (mu * below + normal_density(mu));
}

}  // namespace

void Drift::note_learning(const double* x, const Baseline& baseline) {
  for (size_t j = 0; j < covariance.size(); ++j) {
    const double n = baseline.count[j];
    covariance[j] = std::isnan(x[j]) ? covariance[j] : (n * covariance[j] + kLambda) / (n + 1);
  }
}

void Detectors::configure(const Options& options, const Baseline& baseline, size_t transformed) {
  detect_ = options.detect;
  threshold_ = normal_score(options.alpha);
  transformed_ = transformed;
  const double detectors = std::popcount(detect_), share = options.alpha / detectors;
  limit_ = Limit(law_of(baseline, options.limit, share, calibration));
  tries_.fill(detectors);
  if (!(detect_ & kDrift)) return;

  // An average of rows is close to normal, so it needs no allowance for the tails of single rows.
  Calibration of_mean = calibration;
  of_mean.spread = of_mean.skew = 1;
  ewma_limit_ = Limit(law_of(baseline, LimitKind::calibrated, share, of_mean));
  zeros_.assign(baseline.size(), 0.0);
  ones_.assign(baseline.size(), 1.0);
  // From the traces alone, so that a chart that is loaded between two refreshes has the same
  // shares.
  Law refreshed = ewma_limit_.law();
  refreshed.rows = baseline.traces.rows;
  const double dof = Limit(refreshed).dof(), a = 2 / (9 * dof);
  double sum = 1, largest = 1;
  for (int round = 0; round < 4; ++round) {  // the limits and the shares depend on each other
    const double z_sum = normal_score(std::min(share / (2 * sum), 0.4));
    const double z_largest = normal_score(std::min(share / (4 * largest * baseline.size()), 0.4));
    sum = first_crossings(dof, dof * std::pow(1 - a + z_sum * std::sqrt(a), 3));
    largest = first_crossings(1, z_largest * z_largest);
  }
  tries_[kEwmaSum] = 2 * detectors * sum;
  tries_[kEwmaLargest] = 2 * detectors * largest;
}

void Detectors::resize(const Baseline& baseline) {
  const auto grow = [&](Limit& limit) {
    Law law = limit.law();
    law.rows = baseline.sample_size();
    limit = Limit(law);
  };
  grow(limit_);
  if (detect_ & kDrift) grow(ewma_limit_);
}

double Detectors::distance_limit() const {
  return limit_.distance_at(maps[kRowSum].inverse(score_of_best(threshold_, 1 / tries_[kRowSum])));
}

double Detectors::largest_score(double squared, size_t present) const {
  const Law& law = limit_.law();
  const double z = student_score(squared / (1 + 1 / law.rows), law.rows * law.present - 1);
  if (z > 5) return score_of_best(z, 2.0 * present);  // both sides, as good as independent
  return score_of_best(normal_score(std::min(2 * normal_tail(z), 1 - 1e-12)), present);
}

double Detectors::row_largest(const double* x, const Baseline& b, size_t present) const {
  const auto largest = [&](size_t first, size_t last) {
    return kernels().largest(x + first, b.mean.data() + first, b.weight.data() + first,
                             last - first);
  };
  return largest_score(
      std::max(kTransformedSpike * largest(0, transformed_), largest(transformed_, b.size())),
      present);
}

void Detectors::ewma_scores(const double* x, const Baseline& b, const Drift& drift, Drift& next,
                            Scores& scores) const {
  const size_t p = b.size();
  thread_local Array standard;
  for (Array* array : {&standard, &next.level, &next.variance, &next.covariance}) array->resize(p);
  const auto pointers = [](const Drift& state) {
    Drift& d = const_cast<Drift&>(state);
    return Ewma{d.level.data(), d.variance.data(), d.covariance.data()};
  };
  kernels().ewma(x, b.mean.data(), b.weight.data(), b.count.data(), p, Drift::kLambda,
                 pointers(drift), pointers(next), standard.data());
  Distance distance;
  kernels().f64.by_rows(standard.data(), 0, 1, zeros_.data(), ones_.data(), p, &distance);
  scores[kEwmaSum] = ewma_limit_.z(distance);
  scores[kEwmaLargest] = largest_score(
      kernels().largest(standard.data(), zeros_.data(), ones_.data(), p), distance.present);
}

Verdict Detectors::judge(const double* x, const Baseline& b, const Drift& drift,
                         Drift& next) const {
  Distance distance;
  kernels().f64.by_rows(x, 0, 1, b.mean.data(), b.weight.data(), b.size(), &distance);
  Scores scores{limit_.z(distance)};
  if (std::isnan(scores[kRowSum])) return {};

  Verdict verdict{-kInfinity};
  const auto weigh = [&](Statistic statistic, Detector detector) {
    const double z = score_of_best(maps[statistic](scores[statistic]), tries_[statistic]);
    verdict.z = std::max(verdict.z, z);
    if (!(z <= threshold_)) verdict.fired |= detector;
  };
  if (detect_ & kShift) weigh(kRowSum, kShift);
  if (detect_ & kSpike) {
    scores[kRowLargest] = row_largest(x, b, distance.present);
    weigh(kRowLargest, kSpike);
  }
  // A row that alarms by itself stays out of the EWMA, where it would echo for many rows.
  if ((detect_ & kDrift) && !verdict.fired) {
    if (distance.sum >= kWild) return {kInfinity, kDrift};
    ewma_scores(x, b, drift, next, scores);
    weigh(kEwmaSum, kDrift);
    weigh(kEwmaLargest, kDrift);
    verdict.stepped = true;
  }
  return verdict;
}

}  // namespace hdspc
