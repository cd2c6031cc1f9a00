// A histogram tells which few values can be quartiles, so that only those are partitioned.
#include "baseline/quartiles.hpp"

#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"
#include "support/memory.hpp"
#include "support/per_thread.hpp"
#include "support/select.hpp"

namespace hdspc {
namespace {

using Ranks = std::array<size_t, 3>;

constexpr size_t kProbes = 16, kMostBins = 256;

/// The second lowest and second highest of a few values: nearly always around the middle half.
std::pair<double, double> bracket(std::span<const double> values) {
  double lowest = kInfinity, low = kInfinity, highest = -kInfinity, high = -kInfinity;
  for (size_t k = 0; k < kProbes; ++k) {
    const double x = values[k * values.size() / kProbes];
    low = std::min(low, std::max(lowest, x));
    lowest = std::min(lowest, x);
    high = std::max(high, std::min(highest, x));
    highest = std::max(highest, x);
  }
  return {low, high};
}

/// Copies out the values that share a bin with one of the ranks, and makes the ranks theirs.
std::span<double> candidates(std::span<double> values, Ranks& ranks) {
  const size_t n = values.size(), bins = std::min(n / 4, kMostBins);
  if (n < 4 * kProbes) return values;
  const auto [low, high] = bracket(values);
  if (!(high - low > 1e-300)) return values;

  thread_local auto& bin_space = per_thread<Aligned<std::int32_t>>();
  thread_local auto& space = per_thread<Array>();
  bin_space.resize(n);
  space.resize(n + 1);
  std::int32_t* const bin = bin_space.data();
  kernels().bin(values.data(), n, low, bins / (high - low), bins - 1.0, bin);
  size_t count[kMostBins];
  std::fill_n(count, bins, 0);
  for (size_t i = 0; i < n; ++i) ++count[bin[i]];

  std::uint8_t wanted[kMostBins] = {};
  for (size_t b = 0, k = 0, seen = 0, skipped = 0; k < ranks.size(); ++b) {
    for (seen += count[b]; k < ranks.size() && ranks[k] < seen; ++k) {
      wanted[b] = 1;
      ranks[k] -= skipped;
    }
    if (!wanted[b]) skipped += count[b];
  }
  double* out = space.data();
  for (size_t i = 0; i < n; ++i) *out = values[i], out += wanted[bin[i]];
  return {space.data(), out};
}

}  // namespace

Quartiles quartiles_of(std::span<double> values) {
  const size_t n = values.size();
  Ranks ranks{n / 4, n / 2, std::max(n - 1 - n / 4, n / 2)};
  const std::span<double> some = candidates(values, ranks);
  const double middle = select(some, ranks[1]);
  const double high = select(some.subspan(ranks[1]), ranks[2] - ranks[1]);
  const double low = ranks[0] < ranks[1] ? select(some.first(ranks[1]), ranks[0]) : middle;
  Quartiles quartiles{{low, middle, high}, {}};
  for (const double x : some) {
    for (size_t k = 0; k < 3; ++k) quartiles.ties[k] += x == quartiles.values[k];
  }
  return quartiles;
}

}  // namespace hdspc
