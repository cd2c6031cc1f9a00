// When a change in the mean began, and in which sensors.
#pragma once

#include "hdspc/results.hpp"
#include "support/memory.hpp"

namespace hdspc {

/// `deviations` are standardised rows, oldest first, with NaN for gaps; the change is taken to last
/// to the final row. `count` is the baseline's readings per sensor. The result numbers sensors by
/// their column in `deviations`, and has no `changes`.
Diagnosis diagnose_deviations(const Matrix& deviations, const Array& count, double fdr);

}  // namespace hdspc
