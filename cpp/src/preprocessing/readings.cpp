#include "preprocessing/readings.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "support/distributions.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

/// Flips a float's bits so that they order as the float does, or back again.
std::uint32_t to_key(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  return bits ^ (bits >> 31 ? ~0u : 1u << 31);
}
float from_key(std::uint32_t key) {
  return std::bit_cast<float>(key ^ (key >> 31 ? 1u << 31 : ~0u));
}

/// A radix sort on the upper half of each item. std::sort would take most of a fit.
void sort_by_key(std::vector<std::uint64_t>& items, std::vector<std::uint64_t>& space) {
  std::array<std::array<std::uint32_t, 256>, 4> places{};
  for (const std::uint64_t item : items) {
    for (size_t digit = 0; digit < 4; ++digit) ++places[digit][item >> (32 + 8 * digit) & 255];
  }
  space.resize(items.size());
  for (size_t digit = 0; digit < 4; ++digit) {
    std::uint32_t total = 0;
    for (std::uint32_t& place : places[digit]) total += std::exchange(place, total);
    for (const std::uint64_t item : items)
      space[places[digit][item >> (32 + 8 * digit) & 255]++] = item;
    items.swap(space);
  }
}

/// The furthest place from i, upward (+1) or downward (-1), that has the same value. Most runs of
/// ties are short, so the steps double before they halve.
size_t end_of_ties(std::span<const float> sorted, size_t i, int side) {
  const auto ties = [&](size_t step) {
    const size_t other = i + side * step;  // wraps round below 0
    return other < sorted.size() && sorted[other] == sorted[i];
  };
  size_t step = 1;
  for (; ties(step); step *= 2) i += side * step;
  while (step /= 2) i += side * (ties(step) ? step : 0);
  return i;
}

/// The middle rank of the readings that equal reading i.
double middle_rank(std::span<const float> sorted, size_t i) {
  return (end_of_ties(sorted, i, -1) + end_of_ties(sorted, i, 1)) / 2.0;
}

/// Interpolates between the distinct values, each at its middle rank.
double value_at(std::span<const float> sorted, double rank) {
  rank = std::clamp(rank, 0.0, sorted.size() - 1.0);
  const auto i = static_cast<size_t>(rank);
  const size_t first = end_of_ties(sorted, i, -1), last = end_of_ties(sorted, i, 1);
  const double own = (first + last) / 2.0;
  const size_t other = rank >= own ? last + 1 : first - 1;
  if (other >= sorted.size()) return sorted[i];
  const double next = (other + end_of_ties(sorted, other, rank >= own ? 1 : -1)) / 2.0;
  return sorted[i] + (static_cast<double>(sorted[other]) - sorted[i]) * (rank - own) / (next - own);
}

}  // namespace

std::vector<SortedReadings> sort_columns(const Sample& sample, Workers& workers) {
  constexpr double kLargest = 1e30;  // within the range of a float
  const size_t m = sample.y.rows;
  std::vector<SortedReadings> columns(sample.y.columns);
  workers.slices(columns.size(), 16, [&](size_t first, size_t last) {
    const Matrix block = read_columns(view(sample.y), first, last);
    std::vector<std::uint64_t> items, space;
    for (size_t j = first; j < last; ++j) {
      const double centre = sample.profiles[j].centre, gain = 1 / sample.profiles[j].scale;
      items.resize(m + 1);
      size_t n = 0;
      for (size_t i = 0; i < m; ++i) {
        const double u = std::clamp((block[j - first][i] - centre) * gain, -kLargest, kLargest);
        items[n] = std::uint64_t{to_key(static_cast<float>(u))} << 32 | i;
        n += u == u;
      }
      items.resize(n);
      sort_by_key(items, space);
      SortedReadings& column = columns[j];
      column.values.resize(n);
      column.rows.resize(n);
      for (size_t k = 0; k < n; ++k) {
        column.values[k] = from_key(static_cast<std::uint32_t>(items[k] >> 32));
        column.rows[k] = static_cast<std::uint32_t>(items[k]);
      }
      float least = 1;  // a sensor with many ties has its step for a unit
      for (size_t k = 1; k < n; ++k) {
        const float step = column.values[k] - column.values[k - 1];
        least = std::min(least, step > 0 ? step : 1);
      }
      column.resolution = sample.profiles[j].is_coarse() ? 1 : least;
    }
  });
  return columns;
}

double median_of(std::span<const float> sorted) {
  return value_at(sorted, (sorted.size() - 1) / 2.0);
}

double Flank::at(double score) const {
  return side * (value_at(sorted, normal_tail(-side * score) * (sorted.size() + 1.0) - 1) - median);
}

double Flank::edge() const {
  const double rank = middle_rank(sorted, side > 0 ? sorted.size() - 1 : 0);
  return -side * normal_score((rank + 1) / (sorted.size() + 1.0));
}

// In a tail of Pareto's kind the logarithms of the top distances are exponential. So a step in the
// logarithm is measured against the mean excess of the readings just within it.
size_t Flank::beyond_gap(size_t most) const {
  const size_t half = sorted.size() / 2;
  // Next to the median, distances differ by large factors by chance.
  const size_t nearest = half - std::min(2 * kWithin, half / 2);
  for (size_t beyond = std::min(nearest, most + 1); beyond-- > 1;) {
    const double inner = (*this)[beyond], outer = (*this)[beyond - 1];
    if (outer <= kLeastRatio * inner) continue;
    const size_t within = std::min(kWithin, (half - beyond) / 2);
    const double base = (*this)[beyond + within];
    if (within < 2 || !(base > 0)) continue;
    double excess = 0;
    for (size_t k = 0; k < within; ++k) excess += std::log((*this)[beyond + k] / base) / within;
    if (std::log(outer / inner) > kExcesses * excess) return beyond;
  }
  return 0;
}

}  // namespace hdspc
