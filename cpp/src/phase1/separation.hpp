// The rows that stand apart whatever the sensors' shapes are. No transform learns from them.
#pragma once

#include "phase1/reweight.hpp"
#include "preprocessing/readings.hpp"

namespace hdspc {

struct Separation {
  RowChoice choice;  // keeps all but the rows that are off in many sensors, or far off in a few
  Mask ordinary;     // the kept rows, less those that have the benefit of the doubt or are a mode
};

Separation separate_rows(const Sample& sample, const std::vector<SortedReadings>& columns,
                         const Options& options, Workers& workers);

}  // namespace hdspc
