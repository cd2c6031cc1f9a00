// The history, passed through the detectors in order, as if it were being monitored.
#pragma once

#include "model/model.hpp"

namespace hdspc {

/// By detector and statistic, a score for each row that was replayed, or NaN.
using Replay = std::vector<std::array<std::vector<double>, kMostStatistics>>;

/// The usable rows of a history at each point of their way through the stages.
struct StagedRows {
  const Matrix& readings;  // may be empty; see History
  const Matrix& prepared;  // empty unless they are whitened afterwards
  const Sample& sample;
  const Mask& kept;
};

/// Replays the kept rows, each as it would deviate from a baseline that had not seen it.
Replay replay_rows(const Model& model, const StagedRows& rows, Workers& workers);

/// Replays stretches of neighbouring rows, each against the baseline of the others, so that a slow
/// process shows what it does to the limits. `z` has the rows' Phase I scores.
Replay replay_stretches(const Model& model, const StagedRows& rows, const std::vector<double>& z,
                        Workers& workers);

}  // namespace hdspc
