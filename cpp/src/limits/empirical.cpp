#include "limits/empirical.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "support/distributions.hpp"

namespace hdspc {
namespace {

/// The least step in normal score between two knots, which keeps the map small.
constexpr double kResolution = 0.02;

double along(const Array& from, const Array& to, double value) {
  // Past the history the map keeps its average slope.
  const double slope = from.size() > 1 ? (to.back() - to[0]) / (from.back() - from[0]) : 1;
  if (!(value > from[0])) return to[0] + slope * (value - from[0]);
  if (value >= from.back()) return to.back() + slope * (value - from.back());
  const size_t k = std::ranges::upper_bound(from, value) - from.begin();
  return to[k - 1] + (to[k] - to[k - 1]) * (value - from[k - 1]) / (from[k] - from[k - 1]);
}

}  // namespace

RankMap RankMap::learn(const std::vector<double>& z, const Mask& trusted, double alpha) {
  const bool few = few_rejected(trusted);
  std::vector<double> sorted;
  double outliers = 0;
  for (size_t i = 0; i < z.size(); ++i) {
    if (std::isfinite(z[i]) && (trusted[i] || (few && z[i] < kOutlierScore))) {
      sorted.push_back(z[i]);
    } else {
      outliers += few;
    }
  }
  std::ranges::sort(sorted);
  // Rare outliers will recur and alarm, so they use up to half of alpha. They never set the
  // limit itself: one of them would blind the chart.
  const double n = sorted.size() + outliers + 1;
  const double spent = std::clamp(alpha * n - 1, 0.0, std::min(outliers, alpha * n / 2));
  RankMap map;
  for (size_t i = sorted.size(); i-- > 0;) {
    const double score = normal_score((sorted.size() - i + spent) / n);
    if (map.to.empty() || (score < map.to.back() - kResolution && sorted[i] < map.from.back())) {
      map.from.push_back(sorted[i]);
      map.to.push_back(score);
    }
  }
  std::ranges::reverse(map.from);
  std::ranges::reverse(map.to);
  return map;
}

void RankMap::serialize(Archive& io) {
  io(from, to);
  const auto rising = [&](const Array& a) {
    return within(a, to.size()) && std::ranges::adjacent_find(a, std::greater_equal{}) == a.end();
  };
  require(rising(from) && rising(to), "empirical limit");
}

double RankMap::operator()(double z) const { return from.empty() ? z : along(from, to, z); }

double RankMap::inverse(double score) const {
  return from.empty() ? score : along(to, from, score);
}

}  // namespace hdspc
