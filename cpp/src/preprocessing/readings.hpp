// Each sensor's readings in ascending order, and the gaps between them.
#pragma once

#include <cstdint>
#include <span>

#include "baseline/sample.hpp"

namespace hdspc {

/// One sensor's readings, ascending, in the units of its Profile.
struct SortedReadings {
  std::vector<float> values;
  std::vector<std::uint32_t> rows;
  double resolution = 0;  // the least step between two values that differ

  /// The values of the rows for which `wanted(row)` holds. They lie in `space`.
  template <class Wanted>
  std::span<const float> only(Wanted wanted, std::vector<float>& space) const {
    space.resize(values.size() + 1);
    float* end = space.data();
    const std::uint32_t* row = rows.data();
    for (const float value : values) {
      *end = value;
      end += wanted(*row++);
    }
    return {space.data(), end};
  }
};

/// One entry a column.
std::vector<SortedReadings> sort_columns(const Sample& sample, Workers& workers);

/// Ascending values seen from their median, on the upper side (+1) or the lower (-1).
struct Flank {
  // A gap is a step in the logarithm of so many mean excesses of the readings next to it.
  static constexpr size_t kWithin = 10;
  static constexpr double kExcesses = 4;      // a Pareto tail's top step is so long once in 30
  static constexpr double kLeastRatio = 2.1;  // a coarse gauge's second step is twice its first

  std::span<const float> sorted;
  double median;
  int side;

  /// The distance of the reading that has `beyond` others further out.
  double operator[](size_t beyond) const {
    return side * (sorted[side > 0 ? sorted.size() - 1 - beyond : beyond] - median);
  }

  /// The distance with this normal score. Equal readings stand at their middle rank.
  double at(double score) const;

  /// The normal score of the furthest reading, at its middle rank.
  double edge() const;

  /// How many readings lie beyond the innermost gap: a step outward too long for the tail within.
  size_t beyond_gap(size_t most) const;
};

/// Of at least one value. Equal readings stand at their middle rank.
double median_of(std::span<const float> sorted);

}  // namespace hdspc
