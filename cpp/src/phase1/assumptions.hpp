// Measures of how far a history is from independent rows of one steady process.
#pragma once

#include "baseline/sample.hpp"

namespace hdspc {

/// Fills in the autocorrelation, factor share and drift of `phase1`, from the kept rows.
void measure_assumptions(const Sample& sample, const Mask& kept, const Baseline& baseline,
                         Phase1& phase1, Workers& workers);

}  // namespace hdspc
