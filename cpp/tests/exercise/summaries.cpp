// Traces with awkward steps and clocks, summarised at once and as a stream.
#include <hdspc/summaries.hpp>

#include "common.hpp"

namespace exercise {
namespace {

/// Interleaved traces of uneven length, with gaps, stray samples and steps that are not wanted.
struct Log {
  Log(size_t traces, size_t sensors_, const TraceOptions& options, bool timed) : sensors(sensors_) {
    const size_t clock = below(5), overlap = 1 + below(3), length = 1 + below(40);
    std::vector<size_t> taken(traces);
    for (size_t i = 0; i < traces * length; ++i) {
      const size_t k = std::min(i / length + below(overlap), traces - 1), at = taken[k]++;
      trace.push_back(below(30) ? static_cast<std::int32_t>(k) : -1);
      const int usual = static_cast<int>(at * options.steps / length);
      if (options.steps) step.push_back(below(20) ? usual : any_of({-1, 0, 99}));
      // Even, slowing, restarting, passing midnight, and in no order.
      const double times[] = {0.5 * at, 1.0 * at * at, 1.0 * (at % 7),
                              std::fmod(86390.0 + at, 86400), 1.0 * below(9)};
      if (timed) time.push_back(times[clock]);
      for (size_t j = 0; j < sensors; ++j) readings.push_back(below(10) ? 1e3 + normal() : kNaN);
    }
    readings.shrink_to_fit();
  }

  Samples piece(size_t first, size_t rows) const {
    const auto part = [&](const auto& all) {
      return all.empty() ? std::span(all) : std::span(all).subspan(first, rows);
    };
    Samples samples{part(trace), part(step), part(time), {}};
    for (size_t j = 0; j < sensors; ++j) {
      samples.sensors.push_back({&readings[first * sensors + j], std::ptrdiff_t(sensors)});
    }
    return samples;
  }

  size_t sensors;
  std::vector<std::int32_t> trace, step;
  Values time, readings;
};

/// Without settling, the greatest of a trace's maxima is its greatest reading in a wanted step.
void check_maxima(const Log& log, const TraceSummaries& all, const TraceOptions& options) {
  const size_t segments = options.steps ? options.steps : options.parts;
  Values expected(all.extents.size(), kNaN), found = expected;
  for (size_t i = 0; i < log.trace.size(); ++i) {
    if (log.trace[i] < 0 || (options.steps && size_t(log.step[i]) >= options.steps)) continue;
    expected[log.trace[i]] = std::fmax(expected[log.trace[i]], log.readings[i * log.sensors]);
  }
  for (size_t k = 0; k < found.size(); ++k) {
    const double* row = &all.values[k * options.columns(log.sensors)];
    for (size_t s = 0; s < segments; ++s) {
      found[k] = std::fmax(found[k], row[s * kStatistics.size() + 3]);
    }
  }
  check(std::ranges::equal(found, expected, close), "a maximum is wrong");
}

/// The summaries from a stream that gets pieces of at most this many rows.
Values streamed(const Log& log, size_t traces, const TraceStream::Settings& settings, size_t most) {
  std::vector<std::string> names;
  for (size_t k = 0; k < traces; ++k) names.push_back(std::to_string(k));
  TraceStream stream(settings);
  Values values;
  size_t samples = 0;
  const auto take = [&] {
    const EndedTraces ended = stream.take();
    if (ended.first_rows.empty()) return;
    const Values more =
        summarize(ended.samples(), ended.first_rows.size(), settings.options).values;
    values.insert(values.end(), more.begin(), more.end());
    samples += ended.trace.size();
  };
  for (size_t done = 0, rows; done < log.trace.size(); done += rows) {
    rows = std::min(1 + below(most), log.trace.size() - done);
    stream.push(log.piece(done, rows), names);
    take();
  }
  stream.idle();
  stream.finish();
  take();
  check(samples + std::ranges::count(log.trace, -1) == log.trace.size(), "samples were lost");
  return values;
}

}  // namespace

void summaries() {
  for (size_t round = 0; round < 300; ++round) {
    context = "log " + std::to_string(round);
    const TraceOptions options{.steps = below(5),
                               .parts = 1 + below(5),
                               .settle = any_of({0.0, 0.0, 2.0, 1e9}),
                               .time_of_day = below(2) > 0,
                               .threads = 1 + below(3)};
    const size_t traces = round == 0 ? 3000 : 1 + below(12);  // the first is shared among threads
    const bool timed = below(4) > 0;
    const Log log(traces, 1 + below(4), options, timed);
    const Samples samples = log.piece(0, log.trace.size());
    const TraceSummaries all = summarize(samples, traces, options);
    if (options.settle == 0) check_maxima(log, all, options);
    const Timeline line = Timeline::of(samples, 0, options);
    check(line.rows.size() == all.extents[0].samples && std::ranges::is_sorted(line.elapsed),
          "a timeline is out of order");

    const TraceStream::Settings settings{.options = options,
                                         .sensors = log.sensors,
                                         .timed = timed,
                                         .live = below(2) > 0,
                                         .usual = {UsualExtent::learn(all.extents)}};
    const Values in_rows = streamed(log, traces, settings, 3);
    check(std::ranges::equal(in_rows, streamed(log, traces, settings, 500), close),
          "the size of the pieces matters");
  }
}

}  // namespace exercise
