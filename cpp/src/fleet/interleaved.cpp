#include "fleet/interleaved.hpp"

#include <numeric>

#include "support/row_reader.hpp"
#include "support/workers.hpp"

namespace hdspc {

namespace {

constexpr size_t kScatteredRows = 512;

/// Copies the rows that begin at `from` to their places, a cache line of each at a time.
template <class T>
void scatter(const Rows& rows, const T* from, std::span<double* const> to) {
  constexpr size_t kLine = 8, kAhead = 16;
  for (size_t j = 0; j < rows.columns; j += kLine) {
    const size_t width = std::min(kLine, rows.columns - j);
    for (size_t i = 0; i < to.size(); ++i) {
      prefetch(to[std::min(i + kAhead, to.size() - 1)] + j + width - 1);
      prefetch(from + offset_of(rows, i, std::min(j + kLine + i % kLine, rows.columns - 1)));
      const T* cell = from + offset_of(rows, i, j);
      const auto copy = [&](size_t count) {
        for (size_t k = 0; k < count; ++k) to[i][j + k] = cell[offset_of(rows, 0, k)];
      };
      width == kLine ? copy(kLine) : copy(width);
    }
  }
}

}  // namespace

Interleaved::Interleaved(const Rows& rows, std::span<const std::int32_t> codes, size_t contexts)
    : rows_(rows), starts_(contexts + 1), places_(rows.rows + 1) {
  if (codes.size() != rows.rows) throw InputError("give one context for each row");
  for (const std::int32_t code : codes) {
    if (code < 0) continue;
    if (static_cast<size_t>(code) >= contexts) throw InputError("there is no such context");
    ++starts_[code + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<size_t> ends = starts_;
  for (size_t i = 0; i < rows.rows; ++i) {
    if (codes[i] >= 0) places_[ends[codes[i]]++] = i;
  }
  if (rows.column_stride == 1) return;
  // Picking rows from columns would miss the cache at every cell.
  grouped_ = Matrix(starts_.back() + 1, rows.columns);  // the last row takes those left unscored
  ends = starts_;
  std::vector<double*> to;
  for (size_t first = 0; first < rows.rows; first += to.size()) {
    to.resize(std::min(kScatteredRows, rows.rows - first));
    for (size_t i = 0; i < to.size(); ++i) {
      const std::int32_t code = codes[first + i];
      to[i] = grouped_[code < 0 ? starts_.back() : ends[code]++];
    }
    with_values(rows,
                [&](const auto* values) { scatter(rows, values + offset_of(rows, first, 0), to); });
  }
}

Rows Interleaved::rows_of(size_t k, Array& buffer) const {
  const std::span<const size_t> own = places(k);
  const size_t p = rows_.columns;
  if (grouped_.rows) return {grouped_[starts_[k]], own.size(), p};
  buffer.resize(own.size() * p);
  with_values(rows_, [&](const auto* values) {
    for (size_t i = 0; i < own.size(); ++i) {
      std::copy_n(values + offset_of(rows_, own[i], 0), p, &buffer[i * p]);
    }
  });
  return {buffer.data(), own.size(), p};
}

void Interleaved::score(size_t k, const Chart& chart, std::span<double> z, const Poll& poll) const {
  const std::span<const size_t> own = places(k);
  Array buffer, scores(own.size());
  chart.score(rows_of(k, buffer), scores, poll);
  for (size_t i = 0; i < own.size(); ++i) z[own[i]] = scores[i];
}

void Interleaved::begin() {
  Signal unscored;
  unscored.z = unscored.p_value = kNaN;
  signals_.assign(rows_.rows, unscored);
  runs_.resize(starts_.size() - 1);
}

void Interleaved::monitor(size_t k, Chart& chart, bool diagnose, const Poll& poll) {
  const std::span<const size_t> own = places(k);
  Array buffer;
  Run run = chart.monitor(rows_of(k, buffer), diagnose, poll);
  for (size_t i = 0; i < own.size(); ++i) signals_[own[i]] = std::move(run.signals[i]);
  for (Alarm& alarm : run.alarms) alarm.row = own[alarm.row];
  runs_[k] = {{}, std::move(run.alarms), std::move(run.events)};
}

void Interleaved::renumber(size_t k, const Chart& chart, RowNumbers& numbers, std::uint64_t next) {
  Run& run = runs_[k];
  numbers.add(chart, places(k), next);
  for (Event& event : run.events) numbers.renumber(event, next);
  for (Alarm& alarm : run.alarms) alarm.diagnosis.onset = numbers.of(alarm.diagnosis.onset, next);
  numbers.trim(chart.open_events());
}

FleetRun Interleaved::finish() {
  FleetRun all;
  all.run.signals = std::move(signals_);
  for (size_t k = 0; k < runs_.size(); ++k) {
    std::ranges::move(runs_[k].alarms, std::back_inserter(all.run.alarms));
    std::ranges::move(runs_[k].events, std::back_inserter(all.run.events));
    all.event_contexts.resize(all.run.events.size(), k);
  }
  std::ranges::sort(all.run.alarms, {}, &Alarm::row);
  return all;
}

void score_interleaved(const Rows& rows, std::span<const std::int32_t> codes,
                       std::span<const std::shared_ptr<const Chart>> charts, std::span<double> z,
                       const Poll& poll) {
  constexpr size_t kCells = 1 << 20, kRowsEach = 32;  // a stretch has at least this many
  const size_t stretch = std::max(kCells / rows.columns, kRowsEach * charts.size()) + 1;
  std::ranges::fill(z, kNaN);
  Workers workers(1, poll);
  workers.slices(rows.rows, stretch, [&](size_t first, size_t last) {
    Rows part = rows;
    part.rows = last - first;
    if (part.f32) part.f32 += offset_of(rows, first, 0);
    if (part.f64) part.f64 += offset_of(rows, first, 0);
    const Interleaved table(part, codes.subspan(first, part.rows), charts.size());
    for (size_t k = 0; k < charts.size(); ++k) {
      workers.check();
      table.score(k, *charts[k], z.subspan(first), [&] { workers.check(); });
    }
  });
}

}  // namespace hdspc
