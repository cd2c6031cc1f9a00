#include "baseline/screening.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>

#include "baseline/quartiles.hpp"
#include "kernels/kernels.hpp"
#include "support/row_reader.hpp"
#include "support/select.hpp"

namespace hdspc {
namespace {

constexpr double kQuartile = 0.6745;  // of the standard normal

// If half the rows can share one value, a subset of them has no variance and wins the search. So a
// sensor with many ties keeps a tenth of its squared scale; any other is only kept off zero.
constexpr double kTiedFloor = 0.1, kPlainFloor = 1e-6;

/// Moves the possible readings of these rows to the front.
std::span<double> readings_of(std::span<double> column, const std::vector<size_t>& rows) {
  const double squares = kernels().dot(column.data(), column.data(), column.size());
  if (rows.size() == column.size() && squares < kWild) return column;
  size_t n = 0;
  for (const size_t i : rows) {
    const double x = column[i];
    column[n] = x;
    n += std::abs(x) < kWild;
  }
  return column.first(n);
}

Screened screen_column(std::span<double> values, size_t rows) {
  Screened column;
  if (2 * values.size() < rows || values.size() < kLeastReadings) {
    column.treatment = Treatment::mostly_missing;
    std::tie(column.low, column.high) = plausible_range(values);
    return column;
  }
  double range[2];
  kernels().extremes(values.data(), values.size(), range);
  column.low = range[0];
  column.high = range[1];
  if (is_constant(column.low, column.high)) {
    column.treatment = Treatment::constant;
    return column;
  }
  column.profile = Profile::of(values);
  if (column.profile.is_coarse() &&
      5 * static_cast<size_t>(std::ranges::count(values, column.profile.centre)) >
          4 * values.size()) {
    column.treatment = Treatment::nearly_constant;
  }
  return column;
}

}  // namespace

bool is_constant(double low, double high) {
  return high - low <= 1e-15 * std::max(std::abs(low), std::abs(high));
}

// Of n normal readings, a new one lies k widths beyond their range about once in k^(n - 1).
std::pair<double, double> plausible_range(std::span<double> values) {
  constexpr double kOnceIn = 1000;
  const size_t n = values.size(), glitches = n / 50;
  if (n < 2) return {-kWild, kWild};
  std::ranges::sort(values);
  double low = values[glitches], high = values[n - 1 - glitches];
  if (is_constant(low, high)) low = values.front(), high = values.back();
  if (is_constant(low, high) && n < kLeastReadings) return {-kWild, kWild};
  const double reach = (high - low) * std::pow(kOnceIn, 1.0 / (n - 1));
  return {std::max(low - reach, -kWild), std::min(high + reach, kWild)};
}

Profile Profile::of(std::span<double> values) {
  const auto [quartiles, ties] = quartiles_of(values);
  const auto [q1, upper_median, q3] = quartiles;
  Profile profile{upper_median, std::min(q3 - upper_median, upper_median - q1) / kQuartile,
                  kPlainFloor};
  // A value that fills over a quarter of the readings is one of the quartiles.
  if (4 * std::ranges::max(ties) <= values.size() && profile.scale > 0) return profile;

  const double common = quartiles[std::ranges::max_element(ties) - ties.begin()];
  std::vector<double> gaps;
  for (const double x : values) {
    if (x != common) gaps.push_back(std::abs(x - common));
  }
  profile.set_step(gaps.empty() ? 1 : select(std::span(gaps), (gaps.size() - 1) / 2));
  return profile;
}

void Profile::set_step(double step) { scale = step, floor = kTiedFloor; }

bool Profile::is_coarse() const { return floor == kTiedFloor; }

std::vector<Screened> screen(const Rows& history, const std::vector<size_t>& rows,
                             Workers& workers) {
  std::vector<Screened> columns(history.columns);
  const size_t step = std::min<size_t>(Workers::rows_per_task(history.rows), 64);
  workers.slices(history.columns, step, [&](size_t first, size_t last) {
    Matrix block = read_columns(history, first, last);
    for (size_t j = first; j < last; ++j) {
      double* values = block[j - first];
      columns[j] = screen_column(readings_of({values, history.rows}, rows), rows.size());
    }
  });
  return columns;
}

}  // namespace hdspc
