// Rows of many contexts in one table: each context's go to its chart, and the verdicts come back in
// the table's order.
#pragma once

#include "fleet/row_numbers.hpp"

namespace hdspc {

struct FleetRun {
  Run run;  // the events within its signals keep their charts' row numbers
  std::vector<size_t> event_contexts;  // one for each of run.events
};

/// Different contexts may be worked on by different threads at once.
class Interleaved {
 public:
  /// `codes` has each row's context, below `contexts`. A row with a negative code is left unscored.
  /// The rows must outlive this.
  Interleaved(const Rows& rows, std::span<const std::int32_t> codes, size_t contexts);

  /// Where context k's rows are in the table.
  std::span<const size_t> places(size_t k) const {
    return {&places_[starts_[k]], starts_[k + 1] - starts_[k]};
  }

  /// Writes the scores of context k to their places in `z`.
  void score(size_t k, const Chart& chart, std::span<double> z, const Poll& poll) const;

  /// Call `begin` once, `monitor` for each context, and then `renumber` for each.
  void begin();
  void monitor(size_t k, Chart& chart, bool diagnose, const Poll& poll);

  /// Turns context k's row numbers into the fleet's, in which the table begins at `next`.
  void renumber(size_t k, const Chart& chart, RowNumbers& numbers, std::uint64_t next);

  FleetRun finish();

 private:
  Rows rows_of(size_t k, Array& buffer) const;

  Rows rows_;
  std::vector<size_t> starts_, places_;
  Matrix grouped_;  // by context; only if the table's rows are not contiguous
  std::vector<Signal> signals_;
  std::vector<Run> runs_;  // by context, without their signals
};

/// Scores each row by its context's chart, or as NaN. The rows are grouped a stretch at a time, so
/// a long table is never copied whole.
void score_interleaved(const Rows& rows, std::span<const std::int32_t> codes,
                       std::span<const std::shared_ptr<const Chart>> charts, std::span<double> z,
                       const Poll& poll);

}  // namespace hdspc
