// A fleet as bytes. docs/model-format.md describes the format; the two change together.
#pragma once

#include "fleet/row_numbers.hpp"

namespace hdspc {

struct SavedContext {
  std::vector<std::string> key;  // one text for each of the fleet's `by` columns
  std::string chart;             // a whole model, or empty
  std::string failure;           // why the last fit failed, or empty
  std::vector<double> rows;      // without a chart, those collected so far
  std::vector<double> profile;   // with one, its history's medians, spreads and effective counts
  RowNumbers numbers;
};

struct SavedFleet {
  Options options;
  std::vector<std::string> by;
  Labels labels;
  std::uint64_t warmup = 0;
  bool warmup_given = false;
  std::uint64_t blank_rows = 0, monitored = 0;
  std::vector<SavedContext> contexts;
  Metadata metadata;
};

/// From the first bytes alone. They may be of no model at all.
bool is_fleet(std::string_view bytes);

std::string save_fleet(const SavedFleet& fleet);

/// Checks all but the charts' own models.
SavedFleet load_fleet(std::string_view bytes);

}  // namespace hdspc
