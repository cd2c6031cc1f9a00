// Correcting the limit for what the transforms leave unlike a normal process.
#pragma once

#include "baseline/sample.hpp"
#include "limits/limit.hpp"

namespace hdspc {

/// What the held-out deviations say about the distribution of a new row's distance.
Calibration calibrate(const Sample& sample, const Baseline& baseline, const Mask& kept,
                      const std::vector<Distance>& distances);

}  // namespace hdspc
