// The first step of a fit with `forecast`: counters and held values are set aside, and the other
// sensors' readings are replaced by the errors of their forecasts. The rest of the fit works on
// those.
#pragma once

#include "model/design.hpp"
#include "phase1/intake.hpp"
#include "preprocessing/episodes.hpp"

namespace hdspc {

struct Followed {
  Matrix errors;                       // the whole history, with its columns in their places
  std::vector<Treatment> treatments;   // of the columns that are set aside
  std::vector<size_t> columns;         // the others, ascending
  std::vector<Watch> watches;          // by column, in raw readings
  Array steps;                         // by column, of the gauges that tie; else 0
  double dependence = 0;               // see Design
  std::shared_ptr<Forecast> forecast;  // for those; null if none needs one
  std::vector<std::vector<Episode>> episodes{};  // by column
  std::vector<size_t> held{};  // the columns that are set aside because they seldom change

  /// Takes the episodes out of a matrix of these rows and columns of the history.
  void steady(Matrix& readings, const std::vector<size_t>& rows,
              const std::vector<size_t>& columns) const;

  /// Adds the stage, and the ranges in raw readings, to a design that has its final treatments.
  void add_to(Design& design) const;
};

Followed follow(const Rows& history, const Options& options, const Labels& labels,
                Workers& workers);

}  // namespace hdspc
