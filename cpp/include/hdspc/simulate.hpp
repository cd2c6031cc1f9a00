// Run lengths by Monte Carlo, on the real chart.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "hdspc/chart.hpp"

namespace hdspc {

/// A normal process, and what happens to it in each run.
struct Experiment {
  std::vector<double> mean;
  std::vector<double> deviation;    ///< Standard deviations.
  std::vector<double> correlation;  ///< p x p, or empty for independent sensors.
  std::vector<double> shift;        ///< Added from row tau + 1 on.
  std::uint64_t tau = 0;            ///< Good rows before the shift. Their alarms are ignored.
  std::uint64_t history = 0;        ///< Rows to fit a new chart on in each run, if not 0.
  std::uint64_t outliers = 0;       ///< How many of those rows are moved by `outlier_shift`.
  std::vector<double> outlier_shift;
  std::uint64_t runs = 10'000;
  std::uint64_t max_length = 100'000;
  std::uint64_t seed = 0;

  // How rows depend on each other. Sizes are in each sensor's standard deviations.
  double autocorrelation = 0;  ///< Of an AR(1) process in time, with the same covariance.
  double walk = 0;             ///< The step of a random walk that is added to each sensor.
  std::uint64_t lot_size = 1;  ///< So many rows in turn share an offset for each sensor,
  double lot_offset = 0;       ///< with this standard deviation.
};

/// Called like a Poll, with the number of finished runs.
using Progress = std::function<void(std::uint64_t)>;

/// For each run, the rows from the shift to the first alarm, or 0 if none came in `max_length`.
/// Every run starts from a copy of `chart`, or fits its own with `options` if `chart` is null.
/// The result depends on the seed and not on `options.threads`.
std::vector<std::uint64_t> simulate(const Chart* chart, const Options& options,
                                    const Experiment& experiment, const Progress& progress = {});

}  // namespace hdspc
