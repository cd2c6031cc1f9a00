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
};

/// Each row's z under a calibrated model. The rows in `kept` have held-out distances.
std::vector<double> held_out_scores(const std::vector<Distance>& distances, const Mask& kept,
                                    const DistanceModel& model);

/// Makes up for the variance that the paper's reweighting trims off.
void undo_trimming(Baseline& baseline, const Options& options);

/// The z above which the calibrated procedure leaves a row out of a baseline of m rows.
double trimming_level(double alpha, size_t m);

}  // namespace hdspc
