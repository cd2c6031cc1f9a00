#include "phase1/replay.hpp"

#include <cmath>

#include "model/pass.hpp"

namespace hdspc {

Replay replay_held_out(const Model& model, Sample sample, const Mask& kept, Workers& workers) {
  const Baseline& b = model.baseline;
  const size_t n_transformed = sample.held_out.columns;
  sample.adopt_held_out(b, kept);

  Model trial{model.design, {}, model.stream, {}, model.limits};
  trial.baseline.mean = b.mean;
  trial.baseline.weight = b.weight;
  trial.baseline.count.assign(b.size(), kInfinity);  // the rows were centred on this very mean
  trial.limits.threshold = kInfinity;                // so that every row enters every memory

  Pass pass;
  Replay replay(model.design->detectors.size());
  for (const size_t i : where(kept)) {
    workers.check();
    double* x = sample.y[i];
    for (size_t j = n_transformed; j < b.size(); ++j) {
      const double n = b.count[j], d = x[j] - b.mean[j];
      const double rest = 1 - n / (n - 1) * d * d / b.squares[j];
      x[j] = b.mean[j] + d * n / (n - 1) / std::sqrt(std::max(rest, 1e-6) * (n - 1) / (n - 2));
    }
    pass.adopt(trial, x);
    pass.commit_detectors(trial, pass.judge(trial), false);
    for (size_t d = 0; d < replay.size(); ++d) replay[d].push_back(pass.scores(d));
  }
  return replay;
}

}  // namespace hdspc
