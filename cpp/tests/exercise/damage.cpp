// Damaged models with a right checksum, in both formats: each must work or be refused.
#include <fstream>
#include <sstream>

#include "common.hpp"

namespace exercise {
namespace {

void use_chart(std::string_view bytes) {
  Chart chart = Chart::from_bytes(bytes);
  const size_t p = chart.columns();
  const Values values = draw_stream(8, p, false);
  const Rows rows(values.data(), 8, p);
  chart.update({rows.f64, p});
  look(chart, rows);
  chart.monitor(rows, true);
  below(2) ? chart.reset() : chart.reset(std::vector{below(p)});
  chart.monitor(rows);
  chart.to_bytes();
}

/// With open events, and in turn before, just after and well after a reset.
void damage_a_line(size_t round) {
  const size_t m = 60, p = round % 2 ? 12 : 5;
  const Values values = draw_line(m + 50, p, m + 10);
  Chart chart = Chart::fit({values.data(), m, p}, {.decorrelate = round % 4 == 0,
                                                   .starts = 2,
                                                   .automatic = true,
                                                   .given = kDecorrelateSetting});
  chart.set_metadata({{"tool", "etch"}});
  chart.monitor({&values[m * p], 25, p});
  if (round % 3) chart.reset(std::vector<size_t>{1, 4});
  chart.monitor({&values[(m + 25) * p], round % 3 == 2 ? 25u : 2u, p});
  try_mutants(chart.to_bytes(), 600, use_chart);
}

}  // namespace

void damage() {
  for (size_t round = 0; round < 24; ++round) {
    context = "damaged model " + std::to_string(round);
    Options options = any_options();
    const size_t m = options.limit == LimitKind::empirical ? 48 : 16, p = any_of({1, 3, 5, 19});
    const Values values = draw(m, p, round % 2);
    Chart chart = Chart::fit({values.data(), m, p}, options);
    check_stream(chart, 5, round % 2);
    try_mutants(chart.to_bytes(), 200, use_chart);
  }
  context = "a damaged model of known parameters";
  for (const Values& covariance : {Values{1, 2}, Values{2, 1, 1, 2}}) {
    const Options options{.detect = kShift | kDrift | kSpike | kNoise, .events = true};
    try_mutants(Chart::from_parameters(Values(2), covariance, options).to_bytes(), 200, use_chart);
  }
  for (size_t round = 0; round < 12; ++round) {
    context = "damaged line " + std::to_string(round);
    damage_a_line(round);
  }
  context = "a damaged model of format 1";
  std::ostringstream first;
  first << std::ifstream(FIXTURES "/version-1.hdspc", std::ios::binary).rdbuf();
  try_mutants(first.str(), 1000, use_chart);
}

}  // namespace exercise
