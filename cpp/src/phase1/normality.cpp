#include "phase1/normality.hpp"

#include <algorithm>
#include <cmath>

#include "support/distributions.hpp"

namespace hdspc {
namespace {

constexpr double kDiscoveryRate = 0.01;

/// The skewness and excess kurtosis up to which a sensor is left alone, however sure the test.
struct Harmless {
  double skewness, excess;
};
constexpr Harmless kStrict{0.2, 0.2}, kLenient{1, 2};

/// D'Agostino (1970), for 8 readings or more.
double skewness_score(double skewness, double n) {
  const double y = skewness * std::sqrt((n + 1) * (n + 3) / (6 * (n - 2)));
  const double beta =
      3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9));
  const double w2 = std::sqrt(2 * (beta - 1)) - 1;
  return std::asinh(y * std::sqrt((w2 - 1) / 2)) / std::sqrt(std::log(w2) / 2);
}

/// Anscombe and Glynn (1983), for 20 readings or more.
double kurtosis_score(double kurtosis, double n) {
  const double variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) * (n + 1) * (n + 3) * (n + 5));
  const double x = (kurtosis - 3 * (n - 1) / (n + 1)) / std::sqrt(variance);
  const double skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) *
                      std::sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)));
  const double a = 6 + 8 / skew * (2 / skew + std::sqrt(1 + 4 / (skew * skew)));
  const double base = 1 + x * std::sqrt(2 / (a - 4));
  if (base <= 0) return -kInfinity;
  return (1 - 2 / (9 * a) - std::cbrt((1 - 2 / a) / base)) / std::sqrt(2 / (9 * a));
}

struct Shape {
  Treatment kind = Treatment::plain;  // if it is not normal
  double p_value = 1;
  double p_heavy = 1;  // against heavy tails alone
};

Shape judge(double skewness, double kurtosis, double n, Harmless harmless) {
  if (n < 8 || !std::isfinite(kurtosis)) return {};
  const double z_kurtosis = n < 20 ? 0 : kurtosis_score(kurtosis, n);
  const double by_skew =
      std::abs(skewness) > harmless.skewness ? std::abs(skewness_score(skewness, n)) : 0;
  // The lower tail of the kurtosis score is too long in small samples.
  const double by_kurtosis = std::abs(kurtosis - 3) <= harmless.excess ? 0
                             : z_kurtosis > 0                          ? z_kurtosis
                                                                       : -z_kurtosis * n / (n + 25);
  const Treatment kind = by_skew > by_kurtosis ? Treatment::skewed
                         : z_kurtosis > 0      ? Treatment::heavy_tailed
                                               : Treatment::light_tailed;
  return {kind, std::min(1.0, 4 * normal_tail(std::max(by_skew, by_kurtosis))),
          n < 20 ? 1 : normal_tail(z_kurtosis)};
}

}  // namespace

std::vector<Treatment> judge_shapes(const Sample& sample, const Mask& marked, bool lenient,
                                    Workers& workers) {
  const size_t p = sample.y.columns;
  const std::vector<size_t> rows = where(marked);
  const Baseline moments = sample.moments(marked, false, workers);
  const Array scale = moments.inverse_roots();
  std::vector<Shape> shapes(p);
  workers.slices(p, 128, [&](size_t first, size_t last) {
    const size_t width = last - first;
    Array u(width), third(width, 0.0), fourth(width, 0.0);
    for (const size_t i : rows) {
      kernels().standardize(sample.y[i] + first, &moments.mean[first], &scale[first], width,
                            u.data());
      for (size_t k = 0; k < width; ++k) {
        third[k] += u[k] * u[k] * u[k];
        fourth[k] += u[k] * u[k] * (u[k] * u[k]);
      }
    }
    for (size_t k = 0; k < width; ++k) {
      const double n = moments.count[first + k];
      if (fourth[k] > 0)
        shapes[first + k] =
            judge(third[k] * std::sqrt(n), fourth[k] * n, n, lenient ? kLenient : kStrict);
    }
  });

  std::vector<double> p_values;
  for (const Shape& shape : shapes) p_values.push_back(shape.p_value);
  std::vector<Treatment> verdicts(p, Treatment::plain);
  double heavy = 0;
  for (const size_t j : discoveries(p_values, kDiscoveryRate)) {
    verdicts[j] = shapes[j].kind;
    heavy += shapes[j].kind != Treatment::light_tailed;
  }

  // A short history hides the tails of some heavy-tailed sensors, and each one that is missed adds
  // false alarms. Where many were found, weaker evidence is enough for the others.
  const double doubt = std::min(0.65, 1.5 * heavy / p * std::pow(100.0 / rows.size(), 3));
  if (heavy < 2) return verdicts;
  for (size_t j = 0; j < p; ++j) {
    if (verdicts[j] == Treatment::plain && shapes[j].p_heavy < doubt) {
      verdicts[j] = Treatment::precaution;
    }
  }
  return verdicts;
}

bool is_spiky(const Sample& sample, const Mask& marked) {
  const size_t p = sample.y.columns;
  const std::vector<size_t> rows = where(marked);
  Array furthest(p, 0.0);
  for (const size_t i : rows) {
    for (size_t j = 0; j < p; ++j) {
      furthest[j] = std::max(furthest[j], std::abs(sample.y[i][j] - sample.profiles[j].centre));
    }
  }
  // In robust scales. The extremes of t(3) grow as the cube root of the rows.
  const double far = 20 * std::cbrt(rows.size());
  size_t spiking = 0;
  for (size_t j = 0; j < p; ++j) spiking += furthest[j] > far * sample.profiles[j].scale;
  return spiking >= 3 && 50 * spiking > p;
}

}  // namespace hdspc
