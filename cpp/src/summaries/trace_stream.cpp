// Deciding when a trace has ended, among samples that arrive in pieces.
#include <algorithm>
#include <list>
#include <numeric>
#include <unordered_map>
#include <utility>

#include "summaries/segments.hpp"

namespace hdspc {
namespace {

using std::size_t;

// In doubles. A trace costs some more than its samples.
constexpr size_t kUsualHeld = size_t{1} << 21, kMostHeld = size_t{1} << 26, kHeldForATrace = 64;

/// A trace has ended when it has paused for this many times as long as any was seen to.
constexpr size_t kPauseMargin = 3;

}  // namespace

struct TraceStream::State {
  struct OpenTrace {
    std::string name;
    size_t context = 0, first_row = 0, last_taken = 0;
    bool doubtful = false;  // it has paused for too long, but looks cut off
    std::vector<std::int32_t> step;
    std::vector<double> time, readings;
  };

  using List = std::list<OpenTrace>;

  Settings settings;
  List running, doubtful;  // in each, the one that has paused longest is first
  std::unordered_map<std::string_view, List::iterator> by_name;
  size_t row = 0, taken = 0;  // the samples seen, and those of them that were not left out
  size_t held = 0, next_sweep = kUsualHeld;
  EndedTraces ended;

  size_t held_for_a_sample() const { return settings.sensors + 2; }
  size_t pause_of(const OpenTrace& trace) const { return taken - trace.last_taken; }
  size_t longest_pause() const { return kPauseMargin * settings.pause; }
  List& list_of(const OpenTrace& trace) { return trace.doubtful ? doubtful : running; }

  Extent extent_of(const OpenTrace& trace) const {
    Samples samples;
    samples.step = trace.step;
    samples.time = trace.time;
    std::vector<size_t> rows(trace.readings.size() / settings.sensors);
    std::iota(rows.begin(), rows.end(), 0);
    return Segmenter(samples, settings.options).cut(rows);
  }

  /// The trace of this name, moved to the back of `running`; null if it is not open.
  OpenTrace* resume(std::string_view name) {
    if (!running.empty() && running.back().name == name) return &running.back();
    const auto found = by_name.find(name);
    if (found == by_name.end()) return nullptr;
    OpenTrace& trace = *found->second;
    if (settings.live) settings.pause = std::max(settings.pause, pause_of(trace));
    running.splice(running.end(), list_of(trace), found->second);
    trace.doubtful = false;
    return &trace;
  }

  OpenTrace* begin(const std::string& name, size_t context) {
    OpenTrace& trace = running.emplace_back();
    trace.name = name;
    trace.context = context;
    trace.first_row = row;
    by_name.emplace(trace.name, std::prev(running.end()));
    held += kHeldForATrace + name.size();
    return &trace;
  }

  void end(const OpenTrace& trace) {
    const auto append = [](auto& to, const auto& from) {
      to.insert(to.end(), from.begin(), from.end());
    };
    const size_t samples = trace.readings.size() / settings.sensors;
    ended.trace.insert(ended.trace.end(), samples,
                       static_cast<std::int32_t>(ended.first_rows.size()));
    ended.first_rows.push_back(trace.first_row);
    append(ended.step, trace.step);
    append(ended.time, trace.time);
    append(ended.readings, trace.readings);
    held -= kHeldForATrace + trace.name.size() + samples * held_for_a_sample();
    list_of(trace).erase(by_name.extract(trace.name).mapped());
  }

  /// Ends the chosen traces in the order in which they began.
  template <class Choose>
  void end_if(Choose choose) {
    std::vector<const OpenTrace*> chosen;
    for (const List* list : {&doubtful, &running}) {
      for (const OpenTrace& trace : *list) {
        if (choose(trace)) chosen.push_back(&trace);
      }
    }
    std::ranges::sort(chosen, {}, &OpenTrace::first_row);
    for (const OpenTrace* trace : chosen) end(*trace);
  }

  /// A trace that looks cut off may only be interleaved, so it gets half a trace's time to go on.
  void end_paused() {
    while (!doubtful.empty()) {
      const OpenTrace& trace = doubtful.front();
      const size_t grace = (settings.pause + 1) * settings.usual[trace.context].samples / 2;
      if (pause_of(trace) <= longest_pause() + grace) break;
      end(trace);
    }
    while (!running.empty() && pause_of(running.front()) > longest_pause()) {
      OpenTrace& trace = running.front();
      if (settings.usual[trace.context].judge(extent_of(trace)) == Ending::whole) {
        end(trace);
      } else {
        trace.doubtful = true;
        doubtful.splice(doubtful.end(), running, running.begin());
      }
    }
  }

  void free_memory() {
    // Half of what fits, if every sample were a trace of its own.
    const size_t rows = kUsualHeld / (held_for_a_sample() + kHeldForATrace) / 2;
    const size_t longest = std::max(longest_pause(), rows);
    const bool full = held > kMostHeld;
    end_if([&](const OpenTrace& trace) { return full || pause_of(trace) > longest; });
    next_sweep = std::min(std::max(kUsualHeld, held + held / 2), kMostHeld);
  }
};

TraceStream::TraceStream(Settings settings) : state_(std::make_unique<State>()) {
  settings.options.validate(settings.sensors);
  if (settings.sensors == 0 || settings.usual.empty()) {
    throw InputError("a stream of traces needs at least one sensor and one usual extent");
  }
  settings.pause = std::min(settings.pause, kMostHeld);
  state_->settings = std::move(settings);
}
TraceStream::TraceStream(TraceStream&&) noexcept = default;
TraceStream& TraceStream::operator=(TraceStream&&) noexcept = default;
TraceStream::~TraceStream() = default;

std::vector<size_t> TraceStream::push(const Samples& samples, std::span<const std::string> names,
                                      std::span<const std::int32_t> context) {
  State& s = *state_;
  const size_t n = samples.trace.size();
  check_samples(samples, s.settings.options);
  if (samples.sensors.size() != s.settings.sensors ||
      samples.time.size() != (s.settings.timed ? n : 0) ||
      (!context.empty() && context.size() != n)) {
    throw InputError("the samples do not have the columns that the stream was made for");
  }
  for (size_t i = 0; i < n; ++i) {
    if (samples.trace[i] < 0) continue;
    if (static_cast<size_t>(samples.trace[i]) >= names.size() ||
        (!context.empty() && static_cast<size_t>(context[i]) >= s.settings.usual.size())) {
      throw InputError("a sample belongs to a trace or a context beyond the last");
    }
    if (s.settings.timed) check_time(samples, i);
  }

  std::vector<size_t> begun;
  for (size_t i = 0; i < n; ++i) {
    if (samples.trace[i] >= 0) {
      const std::string& name = names[samples.trace[i]];
      State::OpenTrace* trace = s.resume(name);
      if (!trace) {
        trace = s.begin(name, context.empty() ? 0 : context[i]);
        begun.push_back(i);
      }
      trace->last_taken = ++s.taken;
      if (!samples.step.empty()) trace->step.push_back(samples.step[i]);
      if (s.settings.timed) trace->time.push_back(samples.time[i]);
      for (const auto& [values, stride] : samples.sensors) {
        trace->readings.push_back(values[static_cast<std::ptrdiff_t>(i) * stride]);
      }
      s.held += s.held_for_a_sample();
    }
    ++s.row;
    if (s.settings.live) s.end_paused();
    if (s.held > s.next_sweep) s.free_memory();
  }
  return begun;
}

void TraceStream::idle() {
  State& s = *state_;
  s.end_if([&](const State::OpenTrace& trace) {
    return s.settings.usual[trace.context].is_reached_by(s.extent_of(trace));
  });
}

void TraceStream::finish() {
  state_->end_if([](const State::OpenTrace&) { return true; });
}

EndedTraces TraceStream::take() {
  state_->ended.sensors = state_->settings.sensors;
  return std::exchange(state_->ended, {});
}

Samples EndedTraces::samples() const {
  Samples view{trace, step, time, std::vector<Samples::Column>(sensors)};
  for (size_t j = 0; j < sensors && !readings.empty(); ++j) {
    view.sensors[j] = {readings.data() + j, static_cast<std::ptrdiff_t>(sensors)};
  }
  return view;
}

}  // namespace hdspc
