// The second half of RMDP: from the concentrated subset to the rows of the baseline.
#pragma once

#include "baseline/sample.hpp"
#include "limits/limit.hpp"

namespace hdspc {

/// Which rows are good, by the paper's single reweighting step or the calibrated repeated one.
struct Review {
  Mask subset, kept;

  /// With `options.robust` off, every row is kept.
  static Review of(const Sample& sample, const Options& options, Workers& workers);
};

/// Whether the rejected rows are so few that they may be the process's own tail, and not an event.
inline bool few_rejected(const Mask& kept) {
  return 20 * (kept.size() - where(kept).size()) <= kept.size();
}

/// The law of a new row's distance from a baseline.
Law law_of(const Baseline& baseline, LimitKind kind, double alpha, const Calibration& = {});

/// Each row's z under a calibrated law. The rows in `kept` have held-out distances.
std::vector<double> held_out_scores(const std::vector<Distance>& distances, const Mask& kept,
                                    const Law& law);

/// Makes up for the variance that the paper's reweighting trims off.
void undo_trimming(Baseline& baseline, const Options& options);

/// The z above which the calibrated review leaves a row out of a baseline of m rows.
double trimming_level(double alpha, size_t m);

}  // namespace hdspc
