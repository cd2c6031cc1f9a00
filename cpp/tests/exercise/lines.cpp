// A line in time order: automatic choices, forecasts, events and resets.
#include "common.hpp"

namespace exercise {
namespace {

bool first_sensor_has_an_event(const Chart& chart) {
  return std::ranges::any_of(chart.open_events(), [](const Event& event) {
    return std::ranges::count(event.sensors, 0u) > 0;
  });
}

/// A fault opens an event, and a reset or the fault's end closes it.
void follow_a_fault(size_t p, bool reset) {
  const size_t m = 80 + below(80), n = 60;
  const Values values = draw_line(m + 3 * n, p, m + n / 2);
  Chart chart = Chart::fit({values.data(), m, p}, {.starts = 5, .automatic = true});
  const Run run = monitor_and_resume(chart, {&values[m * p], n, p});
  check(first_sensor_has_an_event(chart), "a step of 15 sigma opened no event");
  check(!run.signals.back().ok, "a row was ok during an event");
  if (reset) {
    check(!chart.reset().empty() && chart.open_events().empty(), "a reset left an event open");
    check(chart.resets() == std::vector<std::uint64_t>{n}, "a reset was not recorded");
    monitor_and_resume(chart, {&values[(m + n) * p], 2 * n, p});
  } else {
    const Values mended = draw_line(m + 3 * n, p, m + 3 * n);
    monitor_and_resume(chart, {&mended[(m + n) * p], 2 * n, p});
    for (const Event& event : chart.open_events()) {
      check(p > 4 || event.found >= n, "an event outlasted its fault");
    }
  }
}

/// Any settings, and any order of rows, faults and resets.
void stumble_along(size_t p) {
  Options options = any_options();
  options.automatic = below(2), options.given = below(32);
  options.forecast = below(2), options.events = below(4) > 0;
  options.detect |= below(8) * kStep;
  if (below(3) == 0) options.limit = LimitKind::replayed;
  const size_t m = 80 + below(40), n = 150;
  Values values = draw_line(m + n, p, m + below(n));
  for (size_t k = below(6); k > 0; --k) {
    values[m * p + below(n * p)] = any_of({kInfinity, -kInfinity, 1e300, -1e30, 0.0});
  }
  Chart chart = Chart::fit({values.data(), m, p}, options);
  for (size_t done = 0, rows; done < n; done += rows) {
    rows = std::min(1 + below(40), n - done);
    monitor_and_resume(chart, {&values[(m + done) * p], rows, p});
    if (below(6) == 0) chart.reset();
    if (below(3) == 0) chart.reset(std::vector{below(p), below(p)});
  }
  check_stream(chart, 8, false);
}

}  // namespace

void lines() {
  for (const size_t p : {1, 2, 4, 12, 35}) {
    for (const bool reset : {false, true}) {
      context = "a fault among " + std::to_string(p) + " sensors";
      follow_a_fault(p, reset);
    }
  }
  for (size_t round = 0; round < 60; ++round) {
    context = "line " + std::to_string(round);
    stumble_along(any_of({1, 3, 9, 12, 23}));
  }
}

}  // namespace exercise
