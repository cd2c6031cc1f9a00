#include "model/open_events.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace hdspc {
namespace {

using enum Events::Lane;

/// A sensor that is blank or out of range has no size, and is listed as if it had this one.
constexpr double kUnsized = 10;

}  // namespace

void record_size(const Model& model, Event& event, size_t k) {
  const State& lanes = model.stream.events.sensors;
  const size_t j = event.sensors[k];
  if (lanes[kReadings][j] == 0) return;
  event.changes[k] = lanes[kChange][j] / lanes[kReadings][j];
  if (j < model.baseline.size()) event.shifts[k] = event.changes[k] / model.own_deviation(j);
}

Event describe(const Model& model, const OpenEvent& open) {
  Event latest = open.event;
  for (const size_t k : where(open.held)) record_size(model, latest, k);
  std::vector<size_t> ranking(latest.sensors.size());
  std::iota(ranking.begin(), ranking.end(), 0);
  std::ranges::stable_sort(ranking, std::greater{}, [&](size_t k) {
    return std::isnan(latest.shifts[k]) ? kUnsized : std::abs(latest.shifts[k]);
  });
  Event out = latest;
  for (size_t k = 0; k < ranking.size(); ++k) {
    out.sensors[k] = model.design->column_of(latest.sensors[ranking[k]]);
    out.shifts[k] = latest.shifts[ranking[k]];
    out.changes[k] = latest.changes[ranking[k]];
  }
  // What the detectors of one row found has a name only once it is known whether it lasts.
  if (out.cause.empty()) {
    const std::uint64_t rows = out.end.value_or(model.stream.recent.total) - out.onset;
    out.cause = rows > 3              ? "step"
                : rows > 1 && out.end ? "few wafers"
                : out.end             ? "single wafer"
                                      : "unusual wafer";
  }
  return out;
}

std::vector<Event> accept_sensors(Model& model, const Mask& sensors) {
  Events& events = model.stream.events;
  const std::uint64_t next = model.stream.recent.total;
  std::vector<Event> closed;
  if (events.sensors.empty()) return closed;
  const bool all = where(sensors).size() == sensors.size();
  for (OpenEvent& open : events.open) {
    Event& e = open.event;
    for (size_t k = 0; k < e.sensors.size(); ++k) {
      if (!sensors[e.sensors[k]]) continue;
      if (open.held[k]) record_size(model, e, k);
      open.held[k] = 0;
      open.muted = 0;
    }
    if (all) open.muted = 0;
    if (open.is_over()) e.end = next, closed.push_back(describe(model, open));
  }
  std::erase_if(events.open, std::mem_fn(&OpenEvent::is_over));
  for (const size_t j : where(sensors)) events.free(j, next);
  return closed;
}

}  // namespace hdspc
