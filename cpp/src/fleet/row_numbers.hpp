// Where the rows of one context's chart stand among all the rows of its fleet.
#pragma once

#include "hdspc/chart.hpp"
#include "support/archive.hpp"

namespace hdspc {

/// Remembers the latest rows, and those to which open events refer. `next` is always the number
/// that the fleet will give to its next row.
class RowNumbers {
 public:
  /// The most rows by which an onset can precede its alarm.
  static constexpr size_t kRows = 1000;

  /// Takes the chart's newest rows, which were rows `next + places[i]` of the fleet. Any before
  /// them that went to the chart directly count as row `next`.
  void add(const Chart& chart, std::span<const size_t> places, std::uint64_t next);

  /// Lets go of what is no longer needed, given the chart's open events in its own numbers.
  void trim(std::span<const Event> events);

  std::uint64_t of(std::uint64_t row, std::uint64_t next) const;
  void renumber(Event& event, std::uint64_t next) const;

  void serialize(Archive& io);

 private:
  std::uint64_t total_ = 0;  // of the chart's rows; `latest_` ends with the last
  std::vector<std::uint64_t> latest_;
  std::vector<std::uint64_t> held_rows_, held_numbers_;
};

}  // namespace hdspc
