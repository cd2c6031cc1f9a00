// Suspect rows that deviate in the same sensors: a second chamber, a fault that lasted, or a tail.
#pragma once

#include <algorithm>

#include "baseline/sample.hpp"

namespace hdspc {

/// Readings are bounded at so many deviations while rows are sorted into good and bad. A long tail
/// in one sensor then adds little to a distance, and a group in many sensors still adds much.
inline constexpr double kFarReading = 8;

/// No more are looked for, or reported.
inline constexpr size_t kMostGroups = 3;

struct Group {
  std::vector<size_t> rows;     // ascending
  std::vector<size_t> sensors;  // the largest difference first
  bool apart = false;           // whether a gap parts it from the rest; if not, it may be a tail
};

/// Whether so many of m rows are too many to be a fault. See `separate_rows`.
inline bool is_mode(size_t rows, size_t m) { return 4 * rows >= m; }

/// The fewest of m rows that make a group.
inline size_t least_group(size_t m) { return std::max<size_t>(3, divide_up(m, 100)); }

/// The groups among the rows that are not `ordinary`, the largest first.
std::vector<Group> find_groups(const Sample& sample, const Mask& ordinary, Workers& workers);

/// Adds a finding for each group, named "group" if it is apart and left out, "kept group" if it is
/// a mode in the baseline, and otherwise "group or tail".
void report_groups(const std::vector<Group>& groups, const Mask& kept,
                   std::vector<Choice>& findings);

}  // namespace hdspc
