// The history, passed through the detectors in order, as if it were being monitored.
#pragma once

#include "model/model.hpp"

namespace hdspc {

/// By detector, the scores of each row that was replayed.
using Replay = std::vector<std::vector<Scores>>;

/// Replays the kept rows, each as it would deviate from a baseline that had not seen it.
Replay replay_held_out(const Model& model, Sample sample, const Mask& kept, Workers& workers);

}  // namespace hdspc
