// Rows of many contexts in one table, and the file of a fleet. Python alone offers these, so this
// part includes the library's own headers.
#include "common.hpp"
#include "fleet/fleet_file.hpp"
#include "fleet/interleaved.hpp"

namespace exercise {
namespace {

using Codes = std::vector<std::int32_t>;

struct Fleet {
  std::vector<Chart> charts;
  std::vector<RowNumbers> numbers;
  std::uint64_t next = 0;

  FleetRun monitor(const Rows& rows, const Codes& codes) {
    Interleaved table(rows, codes, charts.size());
    Values z(rows.rows);
    for (size_t k = 0; k < charts.size(); ++k) table.score(k, charts[k], z, {});
    table.begin();
    for (size_t k = 0; k < charts.size(); ++k) table.monitor(k, charts[k], true, {});
    for (size_t k = 0; k < charts.size(); ++k) table.renumber(k, charts[k], numbers[k], next);
    next += rows.rows;
    return table.finish();
  }
};

/// With one more context, which is still warming up.
std::string to_bytes(const Fleet& fleet) {
  const size_t p = fleet.charts[0].columns();
  SavedFleet saved;
  saved.by = {"tool"}, saved.warmup = 10, saved.monitored = fleet.next;
  for (size_t j = 0; j < p; ++j) saved.labels.columns.push_back(std::to_string(j));
  saved.contexts.resize(fleet.charts.size() + 1);
  for (size_t k = 0; k < fleet.charts.size(); ++k) {
    SavedContext& c = saved.contexts[k];
    c.key = {std::to_string(k)}, c.chart = fleet.charts[k].to_bytes();
    c.profile = Values(3 * p, 1.0), c.numbers = fleet.numbers[k];
  }
  saved.contexts.back().key = {"new"};
  saved.contexts.back().rows = draw(3, p, false);
  return save_fleet(saved);
}

Fleet from_bytes(std::string_view bytes) {
  const SavedFleet saved = load_fleet(bytes);
  Fleet fleet{{}, {}, saved.monitored};
  for (const SavedContext& c : saved.contexts) {
    if (c.chart.empty()) continue;
    fleet.charts.push_back(Chart::from_bytes(c.chart));
    fleet.numbers.push_back(c.numbers);
  }
  return fleet;
}

void use_fleet(std::string_view bytes) {
  Fleet fleet = from_bytes(bytes);
  if (fleet.charts.empty()) return;
  const size_t p = fleet.charts[0].columns();
  Codes codes(8);
  for (auto& code : codes) code = below(fleet.charts.size());
  fleet.monitor({draw_stream(8, p, false).data(), 8, p}, codes);
  from_bytes(to_bytes(fleet));
}

/// In any pieces and layout, each context's verdicts are those of its chart alone.
Fleet run_a_fleet(size_t contexts, size_t p, size_t n) {
  const size_t m = 60;
  Fleet fleet{{}, std::vector<RowNumbers>(contexts)};
  std::vector<Values> own;
  for (size_t k = 0; k < contexts; ++k) {
    own.push_back(draw_line(m + n, p, m + (k ? below(n) : 5)));
    fleet.charts.push_back(Chart::fit({own[k].data(), m, p}, {.starts = 2, .automatic = true}));
  }
  std::vector<Chart> alone = fleet.charts;
  Codes all;
  size_t events = 0;
  while (fleet.next < n) {
    const size_t rows = std::min<size_t>(1 + below(n / 4), n - fleet.next);
    const bool by_columns = below(2);
    Codes codes(rows);
    Values table(rows * p), expected(rows, kNaN);
    for (size_t i = 0; i < rows; ++i) {
      codes[i] = below(20) ? static_cast<std::int32_t>(below(contexts)) : -1;
      if (codes[i] < 0) continue;
      Chart& chart = alone[codes[i]];
      const double* row = &own[codes[i]][(m + chart.monitored()) * p];
      for (size_t j = 0; j < p; ++j) table[by_columns ? j * rows + i : i * p + j] = row[j];
      expected[i] = chart.update({row, p}).z;
    }
    all.insert(all.end(), codes.begin(), codes.end());
    const FleetRun result = fleet.monitor(
        by_columns ? Rows(table.data(), rows, p, 1, rows) : Rows(table.data(), rows, p), codes);
    check(std::ranges::equal(result.run.signals, expected, close, &Signal::z),
          "a context scores differently in a fleet");
    for (size_t e = 0; e < result.run.events.size(); ++e, ++events) {
      const Event& event = result.run.events[e];
      check(event.onset <= event.found && size_t(all.at(event.found)) == result.event_contexts[e],
            "an event was found in another context's row");
    }
    if (below(2)) fleet = from_bytes(to_bytes(fleet));
  }
  check(events > 0, "a step of 15 sigma opened no event");
  return fleet;
}

}  // namespace

void fleets() {
  context = "a fleet that outruns its memory of row numbers";
  run_a_fleet(2, 3, 5 * RowNumbers::kRows);
  for (size_t round = 0; round < 6; ++round) {
    context = "fleet " + std::to_string(round);
    try_mutants(to_bytes(run_a_fleet(1 + below(4), any_of({1, 5, 12}), 150)), 300, use_fleet);
  }
}

}  // namespace exercise
