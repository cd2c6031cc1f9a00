// The second half of RMDP: from the concentrated subset to the rows of the baseline.
#pragma once

#include "baseline/sample.hpp"
#include "limits/limit.hpp"

namespace hdspc {

/// Which rows are good, by the paper's single reweighting step or the calibrated repeated one.
struct RowChoice {
  Mask subset, kept;

  /// With `options.robust` off, every row is kept.
  static RowChoice of(const Sample& sample, const Options& options, Workers& workers);

  /// Chooses the kept rows again from the subset, under the calibrated procedure.
  void reweight(const Sample& sample, const Options& options, Workers& workers);
};

/// The most concentrated half of the rows, for the calibrated procedure.
Mask concentrated_rows(const Sample& sample, const Options& options, Workers& workers);

/// Reweights from `kept` until it is stable, and returns each row's last score. With `any_shape`
/// the limit allows for the sensors' kurtosis, which suits bounded readings.
std::vector<double> reweight_until_stable(const Sample& sample, Mask& kept, bool any_shape,
                                          double alpha, Workers& workers);

/// The fewest of m rows that the calibrated procedure keeps.
size_t fewest_kept(size_t m);

/// The rows at or below `level`, and never fewer than `least`.
Mask accept(const std::vector<double>& z, double level, size_t least);

/// A floored baseline whose traces come from a few hundred of its rows, which is enough to choose
/// rows by and takes a small part of the time.
Baseline sketch(const Sample& sample, const Mask& kept, Workers& workers);

/// Each row's z under a calibrated model. The rows in `kept` have held-out distances.
std::vector<double> held_out_scores(const std::vector<Distance>& distances, const Mask& kept,
                                    const DistanceModel& model);

/// Makes up for the variance that the paper's reweighting trims off.
void undo_trimming(Baseline& baseline, const Options& options);

/// The z above which the calibrated procedure leaves a row out of a baseline of m rows.
double trimming_level(double alpha, size_t m);

}  // namespace hdspc
