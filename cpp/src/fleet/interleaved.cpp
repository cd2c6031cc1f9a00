#include "fleet/interleaved.hpp"

#include <numeric>

#include "support/row_reader.hpp"

namespace hdspc {

Interleaved::Interleaved(const Rows& rows, std::span<const std::int32_t> codes, size_t contexts)
    : rows_(rows), starts_(contexts + 1), places_(rows.rows + 1) {
  if (codes.size() != rows.rows) throw InputError("give one context for each row");
  for (const std::int32_t code : codes) {
    if (code < 0) continue;
    if (static_cast<size_t>(code) >= contexts) throw InputError("there is no such context");
    ++starts_[code + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  // Picking rows from columns would miss the cache at every cell.
  if (rows.column_stride != 1) grouped_ = Matrix(starts_.back(), rows.columns);
  std::vector<size_t> ends = starts_;
  RowReader reader(rows);
  for (size_t i = 0; i < rows.rows; ++i) {
    if (codes[i] < 0) continue;
    const size_t at = ends[codes[i]]++;
    places_[at] = i;
    if (grouped_.rows) std::copy_n(reader[i], rows.columns, grouped_[at]);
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

}  // namespace hdspc
