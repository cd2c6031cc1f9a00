#include "phase1/follow.hpp"

#include <algorithm>
#include <cmath>

#include "phase1/choices.hpp"
#include "preprocessing/wear.hpp"
#include "support/estimates.hpp"
#include "support/row_reader.hpp"

namespace hdspc {

namespace {

struct Errors {
  Errors(const Sample& readings, const Matrix& steady, std::vector<Course> courses,
         Workers& workers)
      : sample(readings), forecast(std::make_shared<Forecast>(std::move(courses))) {
    forecast->fit_to(steady, sample.y, workers);
  }

  /// With glitches clipped, since no row has been found to be an outlier yet.
  Whitening::FaultSizes fault_sizes(Workers& workers) const {
    Sample tame = sample;
    const Matrix columns = read_columns(view(sample.y), 0, sample.y.columns);
    for (size_t j = 0; j < columns.rows; ++j) {
      const std::span<const double> own(columns[j], columns.columns);
      const double centre = median(own), reach = 4 * robust_deviation(own, centre);
      for (size_t i = 0; i < own.size(); ++i)
        tame.y[i][j] = std::clamp(own[i], centre - reach, centre + reach);
    }
    tame.profile(tame.y.columns, workers);
    return Whitening::fault_sizes(tame, Mask(tame.y.rows, 1), workers);
  }

  Sample sample;
  std::shared_ptr<Forecast> forecast;
};

/// A forecast gives the first row of a lot other correlations than the rest, and one whitening
/// cannot serve both. So where whitening deals with the lots nearly as well by itself, only the
/// sensors that wander are followed.
Errors choose_errors(const Sample& readings, const Matrix& steady, std::vector<Course> courses,
                     const Options& options, Workers& workers) {
  Errors all(readings, steady, courses, workers);
  const bool may_whiten = options.decorrelate || !(options.given & kDecorrelateSetting);
  if (!options.automatic || (options.given & kForecastSetting) || !may_whiten) return all;
  size_t in_lots = 0;
  for (Course& course : courses) {
    in_lots += course.offsets > 0;
    if (!course.wanders()) course = {};
  }
  if (2 * in_lots < courses.size()) return all;  // too few to change the typical sensor
  Errors few(readings, steady, std::move(courses), workers);
  const auto followed = all.fault_sizes(workers), level = few.fault_sizes(workers);
  const bool better = level.whitened < followed.whitened / kWorthWhitening &&
                      level.whitened <= kWorthWhitening * level.plain;
  return better ? std::move(few) : std::move(all);
}

}  // namespace

void Followed::steady(Matrix& readings, const std::vector<size_t>& rows,
                      const std::vector<size_t>& places) const {
  for (size_t k = 0; k < places.size(); ++k) {
    for (const auto& [first, last, size] : episodes[places[k]]) {
      for (size_t i = 0; i < rows.size(); ++i) {
        if (rows[i] >= first && rows[i] < last) readings[i][k] -= size;
      }
    }
  }
}

void Followed::add_to(Design& design) const {
  design.dependence = dependence;
  for (Watch& watch : design.watches) {
    const size_t k = std::ranges::lower_bound(columns, watch.column) - columns.begin();
    // The range of a sensor that was followed before it was set aside is one of errors.
    if (!is_charted(treatments[watch.column]) || (forecast && forecast->courses()[k].gain > 0))
      watch = watches[watch.column];
  }
  if (!forecast) return;
  std::vector<size_t> places = chart_order(design.treatments);
  for (size_t& j : places) j = std::ranges::lower_bound(columns, j) - columns.begin();
  std::vector<Course> courses;
  for (const size_t k : places) courses.push_back(forecast->courses()[k]);
  design.stages.push_back(std::make_shared<Forecast>(std::move(courses)));
}

Followed follow(const Rows& history, const Options& options, const Labels& labels,
                Workers& workers) {
  Intake intake(history, options, labels, workers);
  Followed out{Matrix(history.rows, history.columns),
               intake.treatments,
               {},
               {},
               Array(history.columns, 0.0),
               0,
               {}};
  for (size_t j = 0; j < history.columns; ++j) {
    out.steps[j] = intake.step(j);
    out.watches.push_back(intake.watch(j));
  }
  intake.require_distinct_rows(history, Mask(intake.rows.size(), 1));
  RowReader reader(history);
  for (size_t i = 0; i < history.rows; ++i) std::copy_n(reader[i], history.columns, out.errors[i]);

  out.episodes.resize(history.columns);
  workers.slices(history.columns, 16, [&](size_t first, size_t last) {
    Matrix columns = read_columns(history, first, last);
    for (size_t j = first; j < last; ++j) {
      if (!is_charted(out.treatments[j])) continue;
      const std::span<double> series(columns[j - first], history.rows);
      std::ranges::replace_if(series, [](double x) { return std::abs(x) >= kWild; }, kNaN);
      if (is_counter(series)) {
        out.treatments[j] = Treatment::counter;
        out.watches[j] = {j, -kWild, kWild};
      } else if (is_wear(series)) {
        out.treatments[j] = Treatment::wear;
        const double low = quantile(series, 0), high = quantile(series, 1);
        out.watches[j] = {j, low - (high - low) / 4, high + (high - low) / 4};
      } else if (is_held(series)) {
        out.treatments[j] = Treatment::nearly_constant;
      } else {
        out.episodes[j] = find_episodes(series, out.steps[j]);
      }
    }
  });
  for (size_t j = 0; j < history.columns; ++j) {
    if (is_charted(intake.treatments[j]) && out.treatments[j] == Treatment::nearly_constant)
      out.held.push_back(j);
  }
  out.columns = chart_order(out.treatments);
  if (out.columns.empty() && !chart_order(intake.treatments).empty()) {
    throw InputError(
        "no sensor can be charted: each is a counter, seldom changes or is set aside; give the "
        "rows in time order and not sorted by value, and remove repeated ones");
  }
  intake.treatments = out.treatments;
  intake.choose_rows();
  if (intake.rows.size() < kLeastRowsInOrder) return out;

  const Sample readings = intake.sample(out.columns);
  Matrix steady = readings.y;
  out.steady(steady, intake.rows, out.columns);
  const std::vector<Course> courses = choose_courses(steady, workers);
  for (const Course& course : courses) out.dependence += course.gain > 0;
  if (out.dependence == 0) return out;
  out.dependence /= courses.size();
  const auto [sample, forecast] = choose_errors(readings, steady, courses, options, workers);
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
