#include "chart/diagnosis.hpp"

#include <algorithm>
#include <cmath>

#include "support/distributions.hpp"

namespace hdspc {
namespace {

/// No earlier row counts for more than this beyond the sensor's latest deviation: an old outlier
/// must not pass for a lasting change.
constexpr double kLeeway = 4;

/// Statistics of the last k rows, for each k and sensor.
class Windows {
 public:
  Windows(const Matrix& u, const Array& count)
      : u_(u), bound_(u.columns), square_(u.rows + 1, u.columns) {
    const size_t p = u.columns;
    Array sum(p, 0.0), readings(p, 0.0), error(p);
    for (size_t j = 0; j < p; ++j) {
      size_t latest = u.rows - 1;
      while (latest > 0 && std::isnan(u[latest][j])) --latest;
      bound_[j] = std::min(kWild, std::abs(u[latest][j]) + kLeeway);
      error[j] = 1 / count[j];
    }
    for (size_t k = 1; k <= u.rows; ++k) {
      const double* x = u[u.rows - k];
      double* square = square_[k];
      for (size_t j = 0; j < p; ++j) {
        const double n = readings[j] += x[j] == x[j] ? 1 : 0;
        sum[j] += clipped(x[j], j);
        // The baseline's mean has an error too, which every row shares.
        square[j] = sum[j] * sum[j] / std::max(n * (1 + n * error[j]), 1.0);
      }
    }
  }

  /// The squared t statistic of the mean.
  double square(size_t k, size_t j) const { return square_[k][j]; }

  /// The same, but held down unless the later half of the window bears it out.
  double lasting(size_t k, size_t j) const {
    return std::min(square_[k][j], 4 * square_[(k + 1) / 2][j]);
  }

  double mean(size_t k, size_t j) const {
    double sum = 0, readings = 0;
    for (size_t i = u_.rows - k; i < u_.rows; ++i) {
      sum += clipped(u_[i][j], j);
      readings += !std::isnan(u_[i][j]);
    }
    return sum / readings;
  }

 private:
  double clipped(double x, size_t j) const {
    const double bound = bound_[j], inside = x < -bound ? -bound : x > bound ? bound : x;
    return x == x ? inside : 0;
  }

  const Matrix& u_;
  Array bound_;
  Matrix square_;
};

template <class Score>
size_t best_length(size_t rows, Score score) {
  size_t best = 1;
  double most = score(1);
  for (size_t k = 2; k <= rows; ++k) {
    if (const double value = score(k); value > most) most = value, best = k;
  }
  return best;
}

template <class Square>
std::vector<size_t> pick_sensors(const Array& count, double fdr, Square square) {
  const double least = std::pow(normal_score(fdr / 2), 2);
  std::vector<double> p_values(count.size(), 1.0);
  for (size_t j = 0; j < count.size(); ++j) {
    if (square(j) > least) p_values[j] = 2 * normal_tail(student_score(square(j), count[j] - 1));
  }
  std::vector<size_t> sensors = discoveries(p_values, fdr);
  std::ranges::stable_sort(sensors, std::greater{}, square);
  return sensors;
}

size_t estimate_length(const Windows& windows, size_t rows, const Array& count) {
  const size_t p = count.size();
  // A first guess, from whichever is stronger: a little evidence in many sensors, or much in a few.
  const double high = 2 * std::log(p + 1.0), spread = std::sqrt(p);
  const size_t guess = best_length(rows, [&](size_t k) {
    double all = 0, few = 0;
    for (size_t j = 0; j < p; ++j) {
      const double value = windows.lasting(k, j);
      all += value;
      few += std::max(value - high, 0.0);
    }
    return std::max((all - 0.7 * p) / spread, few / 3);
  });
  // Then the likelihood of a step, in the sensors that stand out there.
  const auto sensors =
      pick_sensors(count, 0.05, [&](size_t j) { return windows.lasting(guess, j); });
  if (sensors.empty()) return guess;
  return best_length(rows, [&](size_t k) {
    double total = 0;
    for (const size_t j : sensors) total += windows.lasting(k, j);
    return total;
  });
}

}  // namespace

Diagnosis diagnose_deviations(const Matrix& u, const Array& count, double fdr) {
  Diagnosis found;
  const Windows windows(u, count);
  found.length = estimate_length(windows, u.rows, count);
  found.onset = u.rows - found.length;
  found.sensors =
      pick_sensors(count, fdr, [&](size_t j) { return windows.square(found.length, j); });
  for (const size_t j : found.sensors) found.shifts.push_back(windows.mean(found.length, j));
  return found;
}

}  // namespace hdspc
