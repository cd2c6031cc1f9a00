#include "limits/limit.hpp"

#include <algorithm>
#include <cmath>

#include "support/distributions.hpp"

namespace hdspc {
namespace {

/// The third moment of F(1, dof) exists above 6 only.
constexpr double kLeastDof = 7;

constexpr double kFactorAllowance = 9;

/// A matched gamma variate has a lower end, which real distances cross. Below this share of its
/// mean, z goes on as a straight line.
constexpr double kLowEnd = 0.02;

constexpr double kNearMean = 0.25;

/// Scales the parts of t2 and t3 that come from pairs and from triples of distinct sensors.
Spectrum rescaled(const Spectrum& s, double p, double pairs, double triples) {
  const double off2 = s.t2 - s.p, off3 = s.t3 - s.p - 3 * off2;
  const double t3 = p + 3 * off2 * pairs + off3 * triples;
  return Spectrum::clamped(p, p + off2 * pairs, t3, s.t4 * std::pow(t3 / s.t3, 4. / 3));
}

}  // namespace

Spectrum Spectrum::clamped(double p, double t2, double t3, double t4) {
  t2 = std::clamp(t2, p, p * p);
  t3 = std::min(std::max(t3, t2 * t2 / p), t2 * std::sqrt(t2));
  t4 = std::min(std::max(t4, t3 * t3 / t2), t3 * std::cbrt(t3));
  return {p, t2, t3, t4};
}

Spectrum Spectrum::estimate(LimitKind kind, const Traces& traces, size_t sensors) {
  const auto [r2, r3, r4] = traces.r;
  const double p = static_cast<double>(sensors), m = traces.rows;
  if (std::isinf(m)) return clamped(p, r2, r3, r4);

  const bool papers = Procedure::of(kind).papers_formulas;
  const auto [t2, t3] = traces.debiased(sensors, papers);
  const double n = papers ? m : m - 1, g = p / n, f2 = traces.fill.moments(m)[0];
  const double t4 = r4 - 4 * g * r3 - 2 * r2 * r2 / n + 10 * g * g * r2 - 5 * g * g * g * p;
  const Spectrum seen = clamped(p, t2, t3, t4);
  if (traces.present > 1 - 1e-12) return seen;
  // A gap counts as no deviation, which shrinks each correlation by the share present. But
  // sensors that go missing together keep theirs, so where rows are uneven half of that is undone.
  const double missing = 1 / traces.present - 1;
  const double blocks = std::clamp((f2 - 1 - missing / p) / (0.1 * missing), 0.0, 1.0);
  const double kept = std::pow(traces.present, 1 - blocks / 2);
  return rescaled(seen, p, 1 / (kept * kept), 1 / (kept * kept * kept));
}

// Which pairs of sensors remain is not known. Under one common factor the correlated pairs fall as
// the square of the share that is left. Under local correlation they fall as slowly as the share
// itself, if whole groups go missing. The traces tell how dense the correlation is, from 0 to 1.
Spectrum Spectrum::part(double q) const {
  const double off2 = t2 - p, off3 = t3 - p - 3 * off2;
  const double dense = off2 > 0 ? std::clamp(off3 / (off2 * std::sqrt(off2)), 0.0, 1.0) : 0;
  const double pairs = std::pow(q / p, 1 + dense);
  return rescaled(*this, q, pairs, pairs * pairs * p / q);
}

void Calibration::serialize(Archive& io, Version) { io(excess, spread, skew, least_t2, least_t3); }

void Calibration::check(double rows) const {
  require(std::abs(excess) < 1e100 && 1 + excess / rows > 0 &&
              within({{spread, skew}}, 2, 1e-9, 1e100) && within({{least_t2, least_t3}}, 2, 0),
          "calibration");
}

DistanceModel distance_model(const Baseline& baseline, LimitKind kind, double alpha,
                             const Calibration& calibration) {
  Spectrum spectrum = Spectrum::estimate(kind, baseline.traces, baseline.size());
  if (calibration.least_t2 > spectrum.t2) {
    spectrum = Spectrum::clamped(spectrum.p, calibration.least_t2,
                                 std::max(spectrum.t3, calibration.least_t3), spectrum.t4);
  }
  return {
      kind,       spectrum, baseline.sample_size(), baseline.traces.present, normal_score(alpha),
      calibration};
}

Limit::Limit(const DistanceModel& model) : model_(model) {
  papers() ? set_papers() : set_calibrated();
}

void Limit::set_papers() {
  const auto [p, t2, t3, t4] = model_.spectrum;
  correction_ = 1 + 2 * p / (model_.rows * std::sqrt(t2));
  kappa_ = {p, 2 * correction_ * t2, 8 * t3};
  shape_ = p * p / kappa_[1];
  slope_ = 1 / std::sqrt(kappa_[1]);
  const double z = model_.level;
  if (model_.kind == LimitKind::cornish_fisher || model_.kind == LimitKind::cornish_fisher_2) {
    skew_term_ = 4 * t3 * (z * z - 1) / (3 * 2 * t2 * std::sqrt(2 * t2));
  }
  if (model_.kind == LimitKind::cornish_fisher_2) {
    skew_term_ += t4 * z * (z * z - 3) / (2 * t2 * t2) +
                  2 * t3 * t3 * z * (5 - 2 * z * z) / (9 * t2 * t2 * t2);
  }
}

// Each term of the distance is a multiple of F(1, dof). Relative to its mean, its second and third
// cumulants are v and w, which tend to the 2 and 8 of a chi-square.
void Limit::set_calibrated() {
  const Calibration& c = model_.calibration;
  const double r = 1 / std::max(model_.rows * model_.present - 1, kLeastDof);
  const double v = 2 * (1 - r) / (1 - 4 * r), w = 4 * v / (1 - 6 * r);
  const double e = mean_term(model_.rows) * (1 + c.excess / model_.rows);
  const Spectrum& s = model_.spectrum;
  // When a few strong factors carry the variance, a history that happens to understate them gives
  // both small variances and small traces. This allowance for that was set by simulation.
  const double wider =
      1 + kFactorAllowance * r * std::sqrt(1 - s.p / s.t2) * s.t3 / (s.t2 * std::sqrt(s.t2));
  const double t2 = s.t2 * c.spread * wider;
  const double t3 = std::min(s.t3 * c.skew * wider * std::sqrt(wider), t2 * std::sqrt(t2));
  kappa_ = {e * s.p, e * e * v * t2, e * e * e * w * t3};
  const double scale = kappa_[2] / (2 * kappa_[1]);
  shape_ = kappa_[1] / (scale * scale);
  root_shape_ = std::sqrt(shape_);
  inverse_root_shape_ = 1 / root_shape_;
  slope_ = 1 / (scale * shape_);
}

// `saddlepoint` with (x - log(1 + x)) / x^2 and its other logarithm as series: the usual case for
// many sensors.
inline double Limit::near_mean(double x) const {
  const double y = x / (2 + x), yy = y * y;
  const double tail = 1. / 3 + yy * (1. / 5 + yy * (1. / 7 + yy * (1. / 9 + yy * (1. / 11))));
  const double half = (1 - y) / 2, ratio = half - 2 * y * half * half * tail;
  const double shift =
      1. / 3 - x * (1. / 36 - x * (7. / 810 - x * (19. / 4860 - x * (1 / 478.3 - x * (1. / 820)))));
  return root_shape_ * x * std::sqrt(2 * ratio) + shift * inverse_root_shape_;
}

// Barndorff-Nielsen's r* for a gamma variate that exceeds its mean by this share. Its tail is
// within 3% of the exact one even for one degree of freedom, at a tenth of the cost.
double Limit::saddlepoint(double excess) const {
  const double x = excess;
  if (std::abs(x) < kNearMean) return near_mean(x);
  const double r = std::copysign(std::sqrt(2 * (x - std::log(1 + x))), x);
  return root_shape_ * r + std::log(x / r) / (root_shape_ * r);
}

double Limit::complete_z(double distance) const {
  if (model_.kind == LimitKind::welch_satterthwaite) {
    return gamma_score(shape_, distance * shape_ / kappa_[0]);
  }
  const double excess = (distance - kappa_[0]) * slope_;
  if (papers()) return excess - skew_term_;
  if (!(excess < 1e300)) return kInfinity;
  if (excess >= kLowEnd - 1) return saddlepoint(excess);
  const double below = (excess - (kLowEnd - 1)) / slope_;
  return saddlepoint(kLowEnd - 1) + below / std::sqrt(2 * model_.spectrum.p);
}

double Limit::z(Distance distance) const {
  const auto p = static_cast<size_t>(model_.spectrum.p);
  if (distance.present == p) return complete_z(distance.sum);
  if (!is_enough(distance.present, p)) return distance.sum >= kWild ? kInfinity : kNaN;
  DistanceModel partial = model_;
  partial.spectrum = model_.spectrum.part(static_cast<double>(distance.present));
  return Limit(partial).complete_z(distance.sum);
}

void Limit::z(const double* sum, const double* missing, size_t n, double* __restrict out) const {
  const auto p = static_cast<size_t>(model_.spectrum.p);
  const auto excess = [&](size_t i) { return (sum[i] - kappa_[0]) * slope_; };
  const bool calibrated = !papers();
  if (calibrated) {
    for (size_t i = 0; i < n; ++i) out[i] = near_mean(excess(i));  // no branch, so in vectors
  }
  for (size_t i = 0; i < n; ++i) {
    if (calibrated && missing[i] == 0 && std::abs(excess(i)) < kNearMean) continue;
    out[i] = z({sum[i], p - static_cast<size_t>(missing[i])});
  }
}

double Limit::distance_at(double z) const {
  double low = 0, high = kappa_[0];
  while (complete_z(high) < z && high < kWild) high *= 2;
  for (int step = 0; step < 60; ++step) {
    const double middle = (low + high) / 2;
    (complete_z(middle) < z ? low : high) = middle;
  }
  return high;
}

}  // namespace hdspc
