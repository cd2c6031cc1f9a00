#include "detectors/dependence.hpp"

#include <algorithm>
#include <cmath>

#include "detectors/statistics.hpp"
#include "support/estimates.hpp"

namespace hdspc {

Matrix standard_rows(const Matrix& rows, const Mask& kept, double most, Array& present) {
  const std::vector<size_t> chosen = where(kept);
  const size_t p = rows.columns;
  Array mean(p, 0.0), scale(p, 0.0);
  present.assign(p, 0.0);
  for (const size_t i : chosen) {
    for (size_t j = 0; j < p; ++j) {
      if (std::isnan(rows[i][j])) continue;
      const double d = rows[i][j] - mean[j];
      mean[j] += d / ++present[j];
      scale[j] += d * (rows[i][j] - mean[j]);
    }
  }
  for (size_t j = 0; j < p; ++j) {
    scale[j] = scale[j] > 0 ? std::sqrt((present[j] - 1) / scale[j]) : 0;
    present[j] = std::max(present[j], 1.0) / chosen.size();
  }
  Matrix u(chosen.size(), p);
  for (size_t k = 0; k < u.rows; ++k) {
    kernels().standardize(rows[chosen[k]], mean.data(), scale.data(), p, u[k]);
  }
  for (double& value : u.values) value = std::clamp(value, -most, most);
  return u;
}

// Each fifth of the history is measured from the mean of the rest, since a slow process also has a
// less certain mean.
Array dependence_factors(const Matrix& values, const Array& expected, const History& history) {
  const size_t n = values.rows, p = values.columns;
  if (n < kLeastRowsInOrder) return {};
  constexpr size_t kParts = 5;
  Matrix sums(kParts + 1, p);
  std::ranges::fill(sums.values, 0);
  for (size_t k = 0; k < n; ++k) {
    for (const size_t part : {k * kParts / n, kParts}) kernels().axpy(1, values[k], p, sums[part]);
  }

  const double others = n * (1 - 1.0 / kParts);
  const double unit = n / 2.0 * (kSmoothing / (2 - kSmoothing) + 1 / others);
  Halves halves(p);
  halves.early = halves.late = Array(p, 1e-3);
  Array level(p, 0.0);
  for (size_t k = 0; k < n; ++k) {
    const double *own = sums[k * kParts / n], *all = sums[kParts];
    Array& half = 2 * k < n ? halves.early : halves.late;
    for (size_t j = 0; j < p; ++j) {
      level[j] += kSmoothing * (values[k][j] - (all[j] - own[j]) / others - level[j]);
      half[j] += level[j] * level[j] / (unit * expected[j]);
    }
  }
  const Pooled pooled = pool(halves, std::sqrt(2 / (kSmoothing * n)));
  // Correlated sensors are worth fewer.
  const double sensors =
      p * p / Spectrum::estimate(LimitKind::calibrated, history.baseline.traces, p).t2;
  const double error = std::hypot(pooled.error, pooled.alone_error / std::sqrt(sensors));

  // Independent rows keep their exact limits unless the history is clearly against them. As far as
  // the line is known to be dependent, there are no exact limits to keep.
  Array factors;
  for (const double factor : pooled.variances) {
    const double log = std::log(factor);
    const double sure = log > 0 ? std::sqrt(beyond_chance(log, 1.5 * error) / log) : 0;
    const double cautious = std::max(factor * allowance(error), 1.0);
    factors.push_back(std::pow(cautious, std::lerp(sure, 1, history.dependence)));
  }
  if (std::ranges::max(factors) == 1) factors.clear();
  return factors;
}

}  // namespace hdspc
