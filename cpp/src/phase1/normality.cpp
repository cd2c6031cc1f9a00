#include "phase1/normality.hpp"

#include <algorithm>
#include <cmath>

#include "support/distributions.hpp"

namespace hdspc {
namespace {

constexpr double kDiscoveryRate = 0.01;

/// The skewness and excess kurtosis up to which a sensor is left alone, however sure the test.
constexpr double kHarmless = 0.2;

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

struct ShapeTest {
  Treatment kind = Treatment::plain;  // if it is not normal
  double p_value = 1;
};

ShapeTest judge(const ShapeSums& sums) {
  const double n = sums.n, mean = sums.powers[0] / n, mm = mean * mean;
  const double r2 = sums.powers[1] / n, r3 = sums.powers[2] / n, r4 = sums.powers[3] / n;
  const double variance = r2 - mm;
  const double skewness = (r3 - 3 * mean * r2 + 2 * mm * mean) / (variance * std::sqrt(variance));
  const double kurtosis = (r4 - 4 * mean * r3 + 6 * mm * r2 - 3 * mm * mm) / (variance * variance);
  if (n < 8 || !std::isfinite(kurtosis) || !std::isfinite(skewness)) return {};
  const double z_kurtosis = n < 20 ? 0 : kurtosis_score(kurtosis, n);
  const double by_skew = std::abs(skewness) > kHarmless ? std::abs(skewness_score(skewness, n)) : 0;
  const double by_kurtosis = std::abs(kurtosis - 3) > kHarmless ? std::abs(z_kurtosis) : 0;
  const Treatment kind = by_skew > by_kurtosis ? Treatment::skewed
                         : z_kurtosis > 0      ? Treatment::heavy_tailed
                                               : Treatment::light_tailed;
  return {kind, std::min(1.0, 4 * normal_tail(std::max(by_skew, by_kurtosis)))};
}

std::vector<ShapeSums> shape_sums(const Sample& sample, const Mask& kept, Workers& workers) {
  constexpr double kLargest = 1e30;  // so that fourth powers stay finite
  const std::vector<size_t> rows = where(kept);
  std::vector<ShapeSums> sums(sample.y.columns);
  workers.slices(sums.size(), 128, [&](size_t first, size_t last) {
    const size_t width = last - first;
    Array centre(width), gain(width), u(width);
    Matrix total(5, width);
    std::ranges::fill(total.values, 0);
    for (size_t k = 0; k < width; ++k) {
      centre[k] = sample.profiles[first + k].centre;
      gain[k] = 1 / sample.profiles[first + k].scale;
    }
    for (const size_t i : rows) {
      const double* x = sample.y[i] + first;
      kernels().standardize(x, centre.data(), gain.data(), width, u.data());
      for (size_t k = 0; k < width; ++k) total[0][k] += x[k] == x[k] ? 1 : 0;
      for (size_t k = 0; k < width; ++k)
        u[k] = u[k] > kLargest ? kLargest : u[k] < -kLargest ? -kLargest : u[k];
      double* __restrict s1 = total[1], * __restrict s2 = total[2], * __restrict s3 = total[3], * __restrict s4 = total[4];
      for (size_t k = 0; k < width; ++k) {
        const double square = u[k] * u[k];
        s1[k] += u[k], s2[k] += square, s3[k] += square * u[k], s4[k] += square * square;
      }
    }
    for (size_t k = 0; k < width; ++k) {
      sums[first + k] = {total[0][k], {total[1][k], total[2][k], total[3][k], total[4][k]}};
    }
  });
  return sums;
}

}  // namespace

std::vector<Treatment> judge_shapes(const std::vector<ShapeSums>& sums) {
  std::vector<ShapeTest> tests;
  std::vector<double> p_values;
  for (const ShapeSums& own : sums) {
    p_values.push_back(tests.emplace_back(judge(own)).p_value);
  }
  std::vector<Treatment> treatments(sums.size(), Treatment::plain);
  for (const size_t j : discoveries(p_values, kDiscoveryRate)) treatments[j] = tests[j].kind;
  return treatments;
}

bool all_look_normal(const Sample& sample, const Mask& kept, Workers& workers) {
  return std::ranges::all_of(judge_shapes(shape_sums(sample, kept, workers)),
                             [](Treatment treatment) { return treatment == Treatment::plain; });
}

}  // namespace hdspc
