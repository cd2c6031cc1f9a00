#include "phase1/groups.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "support/estimates.hpp"

namespace hdspc {
namespace {

// These bound the work. A group that holds a third of the suspects is missed by one search in 25.
constexpr size_t kSeeds = 8, kMostMoves = 5;

class GroupFinder {
 public:
  GroupFinder(const Sample& sample, const Mask& ordinary, Workers& workers)
      : y_(sample.y),
        ordinary_(where(ordinary)),
        moments_(sample.moments(ordinary, true, workers)),
        gain_(y_.columns) {
    for (size_t j = 0; j < y_.columns; ++j) gain_[j] = 1 / std::sqrt(moments_.variance(j));
  }

  /// Two-means from one row: the suspects that are nearer to their own mean than to the ordinary
  /// rows', in the sensors where that mean is at least half as far out as in any.
  Group grow(size_t seed, const std::vector<size_t>& suspects) {
    Group group{{seed}, {}};
    for (size_t step = 0; step < kMostMoves && !group.rows.empty(); ++step) {
      aim_at(group);
      std::vector<size_t> near;
      std::ranges::copy_if(suspects, std::back_inserter(near),
                           [&](size_t i) { return way_along(i, group) > 0.5; });
      if (near == group.rows) break;
      group.rows = std::move(near);
    }
    return group;
  }

  /// Orders the sensors, and looks for a gap along the line to the group: a tail begins where the
  /// ordinary rows end, and a group at least their interquartile range beyond.
  void finish(Group& group) {
    aim_at(group);
    std::ranges::stable_sort(group.sensors, {}, [&](size_t j) { return -std::abs(offset_[j]); });
    Array inner, outer;
    for (const size_t i : ordinary_) inner.push_back(way_along(i, group));
    for (const size_t i : group.rows) outer.push_back(way_along(i, group));
    group.apart = quantile(outer, 0.25) - std::ranges::max(inner) >
                  quantile(inner, 0.75) - quantile(inner, 0.25);
  }

 private:
  /// In standard deviations, and bounded, so that one wild reading does not speak for a row.
  double deviation(size_t i, size_t j) const {
    const double u = (y_[i][j] - moments_.mean[j]) * gain_[j];
    return u == u ? std::clamp(u, -kFarReading, kFarReading) : 0;
  }

  void aim_at(Group& group) {
    offset_.assign(y_.columns, 0.0);
    for (const size_t i : group.rows) {
      for (size_t j = 0; j < y_.columns; ++j) offset_[j] += deviation(i, j);
    }
    double largest = 0;
    for (double& value : offset_) largest = std::max(largest, std::abs(value /= group.rows.size()));
    group.sensors.clear();
    for (size_t j = 0; j < y_.columns; ++j) {
      if (2 * std::abs(offset_[j]) >= largest) group.sensors.push_back(j);
    }
  }

  /// 0 at the ordinary rows' mean and 1 at the group's.
  double way_along(size_t i, const Group& group) const {
    double product = 0, length = 0;
    for (const size_t j : group.sensors) {
      product += deviation(i, j) * offset_[j];
      length += offset_[j] * offset_[j];
    }
    return length > 0 ? product / length : 0;
  }

  const Matrix& y_;
  std::vector<size_t> ordinary_;
  Baseline moments_;
  Array gain_, offset_;
};

}  // namespace

std::vector<Group> find_groups(const Sample& sample, const Mask& ordinary, Workers& workers) {
  std::vector<size_t> suspects;
  for (size_t i = 0; i < ordinary.size(); ++i) {
    if (!ordinary[i]) suspects.push_back(i);
  }
  const size_t least = least_group(ordinary.size());
  if (suspects.size() < least) return {};
  GroupFinder finder(sample, ordinary, workers);
  std::vector<Group> groups;
  while (suspects.size() >= least && groups.size() < kMostGroups) {
    Group largest;
    const size_t seeds = std::min(kSeeds, suspects.size());
    for (size_t k = 0; k < seeds && 2 * largest.rows.size() <= suspects.size(); ++k) {
      workers.check();
      Group group = finder.grow(suspects[k * suspects.size() / seeds], suspects);
      if (group.rows.size() > largest.rows.size()) largest = std::move(group);
    }
    if (largest.rows.size() < least) break;
    finder.finish(largest);
    std::erase_if(suspects, [&](size_t i) { return std::ranges::binary_search(largest.rows, i); });
    groups.push_back(std::move(largest));
  }
  std::ranges::stable_sort(groups, std::greater{}, [](const Group& g) { return g.rows.size(); });
  return groups;
}

void report_groups(const std::vector<Group>& groups, const Mask& kept,
                   std::vector<Choice>& findings) {
  for (const Group& group : groups) {
    const size_t size = group.rows.size();
    const size_t inside = std::ranges::count_if(group.rows, [&](size_t i) { return kept[i]; });
    const bool mostly_kept = 2 * inside > size;
    const char* name = mostly_kept && is_mode(size, kept.size()) ? "kept group"
                       : group.apart && !mostly_kept             ? "group"
                                                                 : "group or tail";
    const std::string fate = inside == 0 ? "none" : inside == size ? "all" : std::to_string(inside);
    findings.push_back(
        {name, std::to_string(size) + " rows (" + fate + " in the baseline)", group.sensors});
  }
}

}  // namespace hdspc
