#include "preprocessing/episodes.hpp"

#include <algorithm>
#include <cmath>

#include "support/estimates.hpp"

namespace hdspc {
namespace {

constexpr size_t kMostJumps = 4;

struct Jump {
  size_t at;  // the first reading after it
  double size;
};

/// The largest jumps between the medians of three readings, the largest first.
std::vector<Jump> largest_jumps(std::span<const double> x, size_t count) {
  const auto middle = [&](size_t i) {
    return std::max(std::min(x[i], x[i + 1]), std::min(std::max(x[i], x[i + 1]), x[i + 2]));
  };
  Array sizes(x.size(), 0.0);
  for (size_t i = 3; i + 3 <= x.size(); ++i) sizes[i] = middle(i) - middle(i - 3);
  std::vector<Jump> jumps;
  while (jumps.size() < count) {
    const size_t peak =
        std::ranges::max_element(sizes, {}, [](double v) { return std::abs(v); }) - sizes.begin();
    Jump& jump = jumps.emplace_back(peak, sizes[peak]);
    if (jump.size == 0) continue;
    const auto rise = [&](size_t i) { return (x[i] - x[i - 1]) * jump.size; };
    for (size_t i = peak - 2; i <= peak + 2; ++i) {
      if (rise(i) > rise(jump.at)) jump.at = i;
      if (sizes[i] * jump.size > 0) sizes[i] = 0;
    }
  }
  return jumps;
}

}  // namespace

std::vector<Episode> find_episodes(std::span<const double> series, double step) {
  Array x;
  std::vector<size_t> rows;
  for (size_t i = 0; i < series.size(); ++i) {
    if (series[i] == series[i]) x.push_back(series[i]), rows.push_back(i);
  }
  if (x.size() < 6) return {};
  std::vector<Jump> jumps = largest_jumps(x, kMostJumps + 1);
  size_t n = kMostJumps;
  while (n > 0 && std::abs(jumps[n - 1].size) <= 2 * std::max(std::abs(jumps[n].size), step))
    n -= 2;
  jumps.resize(n);
  std::ranges::sort(jumps, {}, &Jump::at);

  std::vector<Episode> episodes;
  size_t total = 0;
  for (size_t k = 0; k < n; k += 2) {
    const size_t first = jumps[k].at, last = jumps[k + 1].at,
                 side = std::min<size_t>(last - first, 7);
    const double ratio = -jumps[k].size / jumps[k + 1].size;
    total += last - first;
    if (side < 3 || ratio < 0.5 || ratio > 2 || 4 * total >= x.size()) return {};
    const std::span<const double> all(x);
    const auto across = [&](size_t at) {
      return median(all.subspan(at, std::min(side, x.size() - at))) -
             median(all.first(at).last(std::min(side, at)));
    };
    episodes.push_back({rows[first], rows[last], (across(first) - across(last)) / 2});
  }
  return episodes;
}

}  // namespace hdspc
