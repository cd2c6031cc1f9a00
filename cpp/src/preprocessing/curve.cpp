#include "preprocessing/curve.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/distributions.hpp"

namespace hdspc {
namespace {

constexpr size_t kInner = kKnots - 2;  // knots at readings; one more lies beyond each end

// Past the history, distance is counted in spans: from the median to the furthest reading. Up to
// kBend spans the score rises by kRise, about as it would for a lognormal or t(3) sensor, so that
// their ordinary extremes do not alarm. After that it rises in a straight line.
constexpr double kBend = 4, kRise = 1.1, kFlatSlope = 0.05;

// A wall stands kWall standard deviations out after kWallRows readings or more, and further in
// proportion after fewer. Past it the score rises by kWallSlope a standard deviation.
constexpr double kWall = 35, kWallRows = 1000, kWallSlope = 2;

double deviation(std::span<const double> values) {
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / values.size();
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return std::sqrt(squares / (values.size() - 1));
}

/// Where the inner knots lie among n readings: evenly on the normal scale, from first to last.
struct Places {
  size_t n = 0;
  std::array<size_t, kInner> rank;
  std::array<double, kInner> score;
};

const Places& places(size_t n) {
  thread_local std::array<Places, 64> cache;
  Places& entry = cache[n % cache.size()];
  if (entry.n == n) return entry;
  entry.n = n;
  const double edge = normal_score(1 / (n + 1.0));
  for (size_t k = 0; k <= kInner / 2; ++k) {
    const double place = normal_tail(edge * (1 - 2.0 * k / (kInner - 1))) * (n + 1.0) - 1;
    entry.rank[k] = std::min(static_cast<size_t>(std::max(place + 0.5, 0.0)), (n - 1) / 2);
    entry.score[k] = -normal_score((entry.rank[k] + 1.0) / (n + 1));
    entry.rank[kInner - 1 - k] = n - 1 - entry.rank[k];
    entry.score[kInner - 1 - k] = normal_score((n - entry.rank[kInner - 1 - k]) / (n + 1.0));
  }
  return entry;
}

/// The piecewise linear function through (from, to), with straight ends.
double interpolate(const std::array<double, kKnots>& from, const std::array<double, kKnots>& to,
                   double low_slope, double high_slope, double value) {
  size_t k = 0;
  for (const double knot : from) k += knot < value;
  if (k == 0) return to[0] + low_slope * (value - from[0]);
  if (k == kKnots) return to.back() + high_slope * (value - from.back());
  return to[k - 1] + (to[k] - to[k - 1]) * (value - from[k - 1]) / (from[k] - from[k - 1]);
}

}  // namespace

Curve Curve::learn(std::span<const double> sorted, Tail tail, double unit) {
  const size_t n = sorted.size();
  const Places& at = places(n);
  Curve curve;
  for (size_t k = 0; k < kInner; ++k) {
    const size_t i = at.rank[k];
    curve.x[k + 1] = sorted[i];
    curve.y[k + 1] = at.score[k];
    if ((i > 0 && sorted[i - 1] == sorted[i]) || (i + 1 < n && sorted[i + 1] == sorted[i])) {
      const auto ties = std::ranges::equal_range(sorted, sorted[i]);
      const double middle = (ties.begin() - sorted.begin()) + (ties.size() + 1) / 2.0;
      curve.y[k + 1] = -normal_score(middle / (n + 1));
    }
  }

  const double median = (sorted[n / 2] + sorted[(n - 1) / 2]) / 2, edge = at.score[kInner - 1];
  const double widest = std::max(sorted.back() - median, median - sorted.front());
  const double sigma = tail == Tail::walled ? deviation(sorted) : 0;
  // Adds the outer knot on one side and returns the slope beyond it.
  const auto extend = [&](size_t outer, size_t last, size_t shoulder, double side) {
    const double own = std::abs(curve.x[last] - median);
    const bool slow = tail == Tail::flat || tail == Tail::walled;
    double span = slow ? widest : std::max(own, widest / 4);
    if (!(span > 0)) span = unit;
    double bend = kBend, slope = edge, rise = (kBend - 1) * edge;
    if (tail == Tail::walled && sigma > 0) {
      bend = std::max(kBend, kWall * std::max(1.0, kWallRows / n) * sigma / span);
      slope = kWallSlope * span / sigma;
      rise = kRise + kFlatSlope * (bend - kBend);
    } else if (slow) {
      slope = kFlatSlope;
      rise = kRise;
    } else if (tail == Tail::bent) {
      // 1 if the readings end where a normal sensor's would, and less the further they reach.
      const double inner_scale = std::abs((curve.x[shoulder + 1] - median) / at.score[shoulder]);
      const double lightness = std::min(inner_scale * edge / span, 1.0);
      // The more readings, the rarer a good one so many spans out, and the steeper it may be.
      slope = std::max(std::clamp(n / 1000.0, 0.1, 0.5), edge / 3 * lightness * lightness);
      rise = kRise;
    }
    curve.x[outer] = curve.x[last] + side * (bend - 1) * span;
    curve.y[outer] = curve.y[last] + side * rise;
    return slope / span;
  };
  curve.low_slope = extend(0, 1, kInner / 4, -1);
  curve.high_slope = extend(kKnots - 1, kKnots - 2, kInner - 1 - kInner / 4, 1);
  return curve;
}

void Curve::serialize(Archive& io) {
  io(x, y, low_slope, high_slope);
  require(within(x, kKnots) && within(y, kKnots) && std::ranges::is_sorted(x) &&
              std::ranges::is_sorted(y) && within({{low_slope, high_slope}}, 2, 1e-300),
          "transforms");
}

double Curve::operator()(double value) const {
  return interpolate(x, y, low_slope, high_slope, value);
}

double Curve::inverse(double score) const {
  return interpolate(y, x, 1 / low_slope, 1 / high_slope, score);
}

Array curve_table(std::span<const Curve> curves) {
  Array table(round_up(curves.size(), kCurveLanes) * kCurveSize, 0.0);
  for (size_t j = 0; j < curves.size(); ++j) {
    const Curve& curve = curves[j];
    size_t at = j / kCurveLanes * kCurveLanes * kCurveSize + j % kCurveLanes;
    const auto put = [&](double value) { table[std::exchange(at, at + kCurveLanes)] = value; };
    for (const double knot : curve.x) put(knot);
    for (size_t k = 1; k < kKnots; ++k) {
      const double width = curve.x[k] - curve.x[k - 1];
      put(width > 0 ? (curve.y[k] - curve.y[k - 1]) / width : 0);
    }
    put(curve.low_slope);
    put(curve.high_slope);
    put(curve.y[0]);
  }
  return table;
}

}  // namespace hdspc
