// Telling a trace that was cut off from one that is merely short.
#include <algorithm>
#include <map>

#include "hdspc/summaries.hpp"

namespace hdspc {
namespace {

/// Two traces that are alike may both be cut off. Three, and one in twenty, are a way of running.
constexpr std::size_t kLeastAlike = 3, kRarestEnding = 20;

/// A trace with this share of the usual duration is not cut off, however it ends.
constexpr double kNearlyWhole = 0.9;

UsualExtent::LastStep describe_last_step(std::int32_t step, std::vector<double>& durations) {
  std::ranges::sort(durations);
  const std::size_t n = durations.size();
  const double full = durations[std::max(n / 10, kLeastAlike - 1)];
  // Durations that vary by nature get more room: two interquartile ranges, on a log scale.
  const double q1 = durations[n / 4], q3 = durations[n - 1 - n / 4];
  const double fence = q3 > 0 ? q1 * (q1 / q3) * (q1 / q3) : 0;
  return {step, std::min(full * 2 / 3, fence), full};
}

const UsualExtent::LastStep* find_last_step(const UsualExtent& usual, const Extent& extent) {
  const auto found =
      std::ranges::find(usual.last_steps, extent.last_step, &UsualExtent::LastStep::step);
  return found == usual.last_steps.end() ? nullptr : &*found;
}

}  // namespace

UsualExtent UsualExtent::learn(std::span<const Extent> extents) {
  UsualExtent usual;
  const std::size_t n = extents.size();
  if (n < 2 * kLeastAlike - 1) return usual;
  std::map<std::int32_t, std::vector<double>> last_durations;
  std::vector<double> durations;
  std::vector<std::size_t> samples;
  for (const Extent& extent : extents) {
    last_durations[extent.last_step].push_back(extent.last_duration);
    durations.push_back(extent.duration);
    samples.push_back(extent.samples);
  }
  for (auto& [step, alike] : last_durations) {
    if (alike.size() >= kLeastAlike && alike.size() * kRarestEnding >= n) {
      usual.last_steps.push_back(describe_last_step(step, alike));
    }
  }
  std::ranges::nth_element(durations, durations.begin() + n / 2);
  std::ranges::nth_element(samples, samples.begin() + n / 2);
  usual.duration = durations[n / 2];
  usual.samples = samples[n / 2];
  return usual;
}

Ending UsualExtent::judge(const Extent& extent) const {
  if (last_steps.empty() || extent.duration >= kNearlyWhole * duration) return Ending::whole;
  const LastStep* last = find_last_step(*this, extent);
  if (last && extent.last_duration >= last->least) return Ending::whole;
  return 4 * extent.duration < duration ? Ending::fragment : Ending::cut_off;
}

bool UsualExtent::is_reached_by(const Extent& extent) const {
  const LastStep* last = find_last_step(*this, extent);
  return last && extent.last_duration >= kNearlyWhole * last->full;
}

}  // namespace hdspc
