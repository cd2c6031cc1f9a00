// Choosing each sensor's forecast. Every sensor is scored on a grid of models by its restricted
// likelihood, which allows for the unknown mean and so can tell a walk from a slow AR process. The
// prior over the grid is estimated from all the sensors together, since those of one line tend to
// be alike: evidence too weak for one sensor is enough when a hundred share it.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "preprocessing/forecast.hpp"
#include "preprocessing/wear.hpp"
#include "support/estimates.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

/// A forecast that is not needed costs some power, and one that wrongly expects a return to the
/// mean costs a false event that never ends. So the first needs this much posterior probability,
/// and so does the second.
constexpr double kSure = 0.9;

struct Grid {
  /// Entry 0 is no forecast. A memory beyond a tenth of the history cannot be told from a walk.
  explicit Grid(size_t m) {
    add(0, 0);
    for (const double f : {0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 1.0}) {
      for (const double k : {0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1.0}) {
        // The level must carry a tenth of the variance for its forecast to matter.
        if (f == 1 || (f <= 1 - 10.0 / m && forecast_variance(f, k) > 0.1)) add(f, k);
      }
    }
  }

  static double forecast_variance(double f, double k) { return f * f * k * k / (1 - f * f); }
  void add(double f, double k) { phi.push_back(f), gain.push_back(k); }
  size_t size() const { return phi.size(); }

  Array phi, gain;
};

/// Makes gaps of the glitches, which no model of the grid has: readings far from all the others,
/// or from their neighbours on both sides.
void drop_glitches(std::span<double> x) {
  const double centre = median(x), noise = noise_deviation(x);
  std::vector<double> sizes(x.size());
  for (size_t i = 0; i < x.size(); ++i) sizes[i] = std::abs(x[i] - centre);
  const double far = std::max(9 * median(sizes), 6 * noise);  // six standard deviations
  const std::vector<double> given(x.begin(), x.end());
  const auto off = [&](size_t i, size_t other, double side) {
    return other >= x.size() || !(side * (given[i] - given[other]) <= 4 * noise);
  };
  for (size_t i = 0; i < x.size(); ++i) {
    bool lone = false;
    for (const double side : {-1.0, 1.0}) {
      lone |= off(i, i - 1, side) && off(i, i + 1, side) && off(i, i - 2, side) &&
              off(i, i + 2, side) && side * (given[i] - centre) > 4 * noise;
    }
    if (lone || sizes[i] > far) x[i] = kNaN;
  }
}

/// One sensor under every model of the grid.
struct Scored {
  Array likelihood;  // relative to the best
  Array deviation;
  double first = 0, mean = 0, slope = 0;
};

Scored score_models(std::span<double> x, const Grid& grid) {
  const size_t size = grid.size();
  Scored out{Array(size, 0.0), Array(size, 0.0)};
  out.likelihood[0] = 1;
  drop_glitches(x);
  out.slope = steady_slope(x);
  std::vector<double> opening;
  double n = 0;
  for (size_t i = 0; i < x.size(); ++i) {
    x[i] -= out.slope * i;
    if (std::isnan(x[i])) continue;
    if (opening.size() < 7) opening.push_back(x[i]);
    out.mean += (x[i] - out.mean) / ++n;
  }
  // A sensor that is seldom read has no neighbours in time to be forecast from.
  if (n < kLeastRowsInOrder / 2 || 2 * n < x.size()) return out;
  out.first = median(opening);

  Array level(size, 0.0), sum(size, 0.0), squares(size, 0.0);
  const double *phi = grid.phi.data(), *gain = grid.gain.data();
  for (const double reading : x) {
    if (std::isnan(reading)) {
      for (size_t g = 0; g < size; ++g) level[g] *= phi[g];
      continue;
    }
    for (size_t g = 0; g < size; ++g) {
      const double error = reading - out.first - level[g];
      sum[g] += error;
      squares[g] += error * error;
      level[g] = phi[g] * (level[g] + gain[g] * error);
    }
  }
  Array loss(size);
  for (size_t g = 0; g < size; ++g) {
    // The filter began at `first`. The mean is about as far from there as the level strays, and
    // it biases each error by `pull` times that distance.
    const double f = phi[g], k = gain[g], pull = (1 - f) / (1 - f + f * k);
    const double stray = f == 1 ? 0 : n * pull * pull * (Grid::forecast_variance(f, k) + 0.2);
    const double rest = squares[g] - sum[g] * sum[g] / n * stray / (1 + stray);
    if (!(rest > 1e-12 * squares[g])) return out;
    out.deviation[g] = std::sqrt(rest / n);
    loss[g] = n * std::log(rest) + std::log1p(stray);
  }
  const double least = std::ranges::min(loss);
  for (size_t g = 0; g < size; ++g) out.likelihood[g] = std::exp((least - loss[g]) / 2);
  return out;
}

Array posterior(const Scored& sensor, const Array& prior) {
  Array weights(prior.size());
  for (size_t g = 0; g < prior.size(); ++g) weights[g] = prior[g] * sensor.likelihood[g];
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return weights;
}

/// By EM. Two made-up sensors keep every model possible: one needs no forecast, and one is spread
/// over the rest.
Array estimate_prior(const std::vector<Scored>& sensors, size_t size, Workers& workers) {
  Array made_up(size, 1.0 / (size - 1));
  made_up[0] = 1;
  Array prior = made_up;
  for (int round = 0; round < 20; ++round) {
    workers.check();
    Array next = made_up;
    for (const Scored& sensor : sensors) {
      kernels().axpy(1, posterior(sensor, prior).data(), size, next.data());
    }
    prior = std::move(next);
  }
  return prior;
}

Course choose(const Scored& sensor, const Array& prior, const Grid& grid) {
  Array weights = posterior(sensor, prior);
  const bool trend = sensor.slope != 0;
  if (sensor.deviation.back() == 0 || (weights[0] > 1 - kSure && !trend)) return {};
  double walk = 0;
  for (size_t g = 0; g < grid.size(); ++g) walk += grid.phi[g] == 1 ? weights[g] : 0;
  const bool wanders = trend || walk > 1 - kSure;
  for (size_t g = 0; g < grid.size(); ++g) {
    if (g == 0 || (grid.phi[g] == 1) != wanders) weights[g] = -1;
  }
  const size_t g = std::ranges::max_element(weights) - weights.begin();
  const double phi = grid.phi[g], gain = grid.gain[g];
  return {.phi = phi,
          .gain = gain,
          .centre = wanders ? sensor.first : sensor.mean,
          .slope = sensor.slope,
          .deviation = sensor.deviation[g],
          .doubt = gain + (wanders ? 1 : Grid::forecast_variance(phi, gain))};
}

}  // namespace

std::vector<Course> choose_courses(const Matrix& history, Workers& workers) {
  const Grid grid(history.rows);
  std::vector<Scored> sensors(history.columns);
  workers.slices(history.columns, 16, [&](size_t first, size_t last) {
    Matrix columns = read_columns(view(history), first, last);
    for (size_t j = first; j < last; ++j) {
      sensors[j] = score_models({columns[j - first], history.rows}, grid);
    }
  });
  const Array prior = estimate_prior(sensors, grid.size(), workers);
  std::vector<Course> courses;
  for (const Scored& sensor : sensors) courses.push_back(choose(sensor, prior, grid));
  return courses;
}

}  // namespace hdspc
