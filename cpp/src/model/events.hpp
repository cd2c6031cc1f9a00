// Events: a lasting change alarms once, and then stays open until its sensors are back.
//
// An open event holds sensors. They are gaps to the detectors, which so watch the others as keenly
// as before. A statistic that stays high with no sensor to blame is muted instead, and keeps its
// event open until it has calmed down.
#pragma once

#include <algorithm>

#include "detectors/detector.hpp"
#include "hdspc/results.hpp"

namespace hdspc {

/// Its sensors are places in chart order, followed by the watched columns.
struct OpenEvent {
  Event event;
  Mask held;           // for each of its sensors
  bool vague = true;   // its sensors are only the likeliest, and none has been held
  unsigned muted = 0;  // see RowDetector::flag

  bool is_over() const { return muted == 0 && std::ranges::count(held, 0) == std::ssize(held); }
  void serialize(Archive& io);
};

struct Events {
  /// Further findings join the latest event.
  static constexpr size_t kMostOpen = 256;

  enum Lane {
    kRows,  // these four are Holds
    kDisplaced,
    kCauses,
    kSwings,
    kFrozen,     // 1 while a held sensor's forecast does not follow it
    kReturn,     // a CUSUM of the evidence that a displaced sensor is back
    kQuietRows,  // that an intermittent one must still be quiet for
    kReadings,   // since its onset; the next two are sums over them,
    kDeviation,  // in standard deviations of the prepared value,
    kChange,     // and in its own units
    kFreeSince,  // the first row after its last event
    kLanes
  };

  State sensors;  // empty if the chart has no events
  std::vector<OpenEvent> open;
  std::uint64_t count = 0;  // since the fit

  void start(size_t n_sensors) { sensors.assign(kLanes, Array(n_sensors, 0.0)); }
  Holds holds() const;
  unsigned muted() const;

  /// Ends the hold on a sensor, before this row.
  void free(size_t j, std::uint64_t row);

  void serialize(Archive& io) { io(sensors, open, count); }
  void check(size_t n_sensors) const;
};

}  // namespace hdspc
