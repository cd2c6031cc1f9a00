#include "phase1/follow.hpp"

#include <algorithm>
#include <cmath>

#include "preprocessing/wear.hpp"
#include "support/estimates.hpp"
#include "support/row_reader.hpp"

namespace hdspc {

void Followed::add_to(Design& design) {
  std::vector<const Watch*> raw(treatments.size(), nullptr);
  for (const Watch& watch : watches) raw[watch.column] = &watch;
  for (Watch& watch : design.watches) {
    const size_t k = std::ranges::lower_bound(columns, watch.column) - columns.begin();
    if (raw[watch.column]) {
      watch = *raw[watch.column];
    } else if (forecast && forecast->courses()[k].gain > 0) {
      watch = {watch.column, -kWild, kWild};  // its range is one of errors
    }
  }
  if (!forecast) return;
  std::vector<size_t> places = chart_order(design.treatments);
  for (size_t& j : places) j = std::ranges::lower_bound(columns, j) - columns.begin();
  forecast->select(places);
  design.stages.push_back(forecast);
}

Followed follow(const Rows& history, const Options& options, const Labels& labels,
                Workers& workers) {
  Intake intake(history, options, labels, workers);
  Followed out{Matrix(history.rows, history.columns), intake.treatments, intake.watches(), {}, {}};
  RowReader reader(history);
  for (size_t i = 0; i < history.rows; ++i) std::copy_n(reader[i], history.columns, out.errors[i]);

  std::vector<Watch> ranges(history.columns);
  workers.slices(history.columns, 16, [&](size_t first, size_t last) {
    Matrix columns = read_columns(history, first, last);
    for (size_t j = first; j < last; ++j) {
      if (!is_charted(out.treatments[j])) continue;
      const std::span<double> series(columns[j - first], history.rows);
      std::ranges::replace_if(series, [](double x) { return std::abs(x) >= kWild; }, kNaN);
      if (is_counter(series)) {
        out.treatments[j] = Treatment::counter;
        ranges[j] = {j, -kWild, kWild};
      } else if (is_wear(series)) {
        out.treatments[j] = Treatment::wear;
        const double low = quantile(series, 0), high = quantile(series, 1);
        ranges[j] = {j, low - (high - low) / 4, high + (high - low) / 4};
      }
    }
  });
  for (size_t j = 0; j < history.columns; ++j) {
    if (out.treatments[j] != intake.treatments[j]) out.watches.push_back(ranges[j]);
  }
  out.columns = chart_order(out.treatments);
  if (out.columns.empty() && !chart_order(intake.treatments).empty()) {
    throw InputError(
        "no sensor can be charted: each is a counter or is set aside; if the rows are sorted by "
        "value, give them in time order");
  }
  intake.treatments = out.treatments;
  intake.choose_rows();
  if (intake.rows.size() < kLeastRowsInOrder) return out;

  Sample sample = intake.sample(out.columns);
  const auto forecast = std::make_shared<Forecast>();
  forecast->fit(sample, {}, workers);
  if (std::ranges::none_of(forecast->courses(), &Course::gain)) return out;
  out.forecast = forecast;
  for (size_t i = 0; i < intake.rows.size(); ++i) {
    for (size_t k = 0; k < out.columns.size(); ++k) {
      out.errors[intake.rows[i]][out.columns[k]] = sample.y[i][k];
    }
  }
  return out;
}

}  // namespace hdspc
