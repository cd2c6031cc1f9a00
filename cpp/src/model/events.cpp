#include "model/events.hpp"

#include <algorithm>

namespace hdspc {

Holds Events::holds() const {
  if (sensors.empty()) return {};
  return {sensors[kRows].data(), sensors[kDisplaced].data(), sensors[kCauses].data(),
          sensors[kSwings].data()};
}

unsigned Events::muted() const {
  unsigned flags = 0;
  for (const OpenEvent& one : open) flags |= one.muted;
  return flags;
}

void Events::free(size_t j, std::uint64_t row) {
  for (Array& lane : sensors) lane[j] = 0;
  sensors[kFreeSince][j] = static_cast<double>(row);
}

void OpenEvent::serialize(Archive& io) {
  Event& e = event;
  io(e.number, e.onset, e.found, e.sensors, e.shifts, e.changes, e.detectors, e.cause, held, vague,
     muted);
}

void Events::check(size_t n) const {
  require(sensors.size() == (n ? kLanes : 0) && open.size() <= (n ? kMostOpen : 0), "events");
  for (const Array& lane : sensors) require(within(lane, n), "events");
  require(n == 0 || (within(sensors[kCauses], n, 0, 0xffffffff) &&
                     within(sensors[kFreeSince], n, 0, 0x1p62) && within(sensors[kRows], n, 0)),
          "events");
  for (const auto& [e, held, vague, flags] : open) {
    const size_t named = e.sensors.size();
    require(e.shifts.size() == named && e.changes.size() == named && held.size() == named &&
                std::ranges::all_of(e.sensors, [&](size_t j) { return j < n; }) &&
                e.onset <= e.found && is_utf8(e.cause),
            "events");
  }
}

}  // namespace hdspc
