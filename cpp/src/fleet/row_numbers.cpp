#include "fleet/row_numbers.hpp"

#include <algorithm>

namespace hdspc {
namespace {

std::uint64_t remembered_onset(const Event& event) {
  return event.found - std::min<std::uint64_t>(event.found - event.onset, RowNumbers::kRows);
}

}  // namespace

void RowNumbers::add(const Chart& chart, std::span<const size_t> places, std::uint64_t next) {
  const std::uint64_t before = chart.monitored() - places.size();
  if (before < total_) *this = {};
  latest_.insert(latest_.end(), std::min<std::uint64_t>(before - total_, kRows), next);
  for (const size_t place : places) latest_.push_back(next + place);
  total_ = chart.monitored();
}

void RowNumbers::trim(std::span<const Event> events) {
  std::vector<std::uint64_t> rows, numbers;
  for (const Event& event : events) {
    for (const std::uint64_t row : {remembered_onset(event), event.found}) {
      rows.push_back(row);
      numbers.push_back(of(row, 0));
    }
  }
  held_rows_ = std::move(rows);
  held_numbers_ = std::move(numbers);
  if (latest_.size() > 2 * kRows) latest_ = {latest_.end() - kRows, latest_.end()};
}

std::uint64_t RowNumbers::of(std::uint64_t row, std::uint64_t next) const {
  if (row >= total_ || latest_.empty()) return next;
  if (total_ - row <= latest_.size()) return latest_[latest_.size() - (total_ - row)];
  const auto held = std::ranges::find(held_rows_, row);
  return held == held_rows_.end() ? latest_.front() : held_numbers_[held - held_rows_.begin()];
}

void RowNumbers::renumber(Event& event, std::uint64_t next) const {
  event.onset = of(remembered_onset(event), next);
  event.found = of(event.found, next);
  if (event.end) event.end = of(*event.end, next);
}

void RowNumbers::serialize(Archive& io) {
  if (!io.loading()) {
    std::vector latest(latest_.end() - std::min(latest_.size(), kRows), latest_.end());
    return io(total_, latest, held_rows_, held_numbers_);
  }
  io(total_, latest_, held_rows_, held_numbers_);
  require(latest_.size() <= total_ && std::ranges::is_sorted(latest_) &&
              held_rows_.size() == held_numbers_.size(),
          "row numbers");
}

}  // namespace hdspc
