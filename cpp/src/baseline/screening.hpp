// A first look at each sensor of the history: can it be charted, and on what scale?
#pragma once

#include <span>
#include <utility>

#include "hdspc/results.hpp"
#include "hdspc/rows.hpp"
#include "support/workers.hpp"

namespace hdspc {

/// The fewest rows that a chart is fitted on.
inline constexpr size_t kLeastRows = 10;

/// The fewest readings that a sensor needs among the rows of the baseline.
inline constexpr size_t kLeastReadings = 6;

/// A robust location and scale, and the least variance that Phase I may give the sensor.
struct Profile {
  double centre = 0, scale = 1;
  double floor = 0;  // relative to scale^2

  /// Reorders the values, of which there is at least one.
  static Profile of(std::span<double> values);

  /// Makes the scale the step of a coarse gauge, whose readings have many ties.
  void set_step(double step);
  bool is_coarse() const;
};

struct Screened {
  Treatment treatment = Treatment::plain;
  Profile profile;
  double low = 0, high = 0;  // the range of the history; a plausible one if mostly missing
};

/// `rows` lists the rows that count. Infinite and wild cells are passed over like missing ones.
std::vector<Screened> screen(const Rows& history, const std::vector<size_t>& rows,
                             Workers& workers);

/// Where the next reading of a rarely sampled sensor may lie. Reorders the values.
std::pair<double, double> plausible_range(std::span<double> values);

/// Whether a range is no more than rounding noise.
bool is_constant(double low, double high);

}  // namespace hdspc
