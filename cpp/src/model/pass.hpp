// One row's way through a model: the stages, the detectors, and then into the state.
#pragma once

#include "model/event_tracker.hpp"

namespace hdspc {

struct Verdict {
  double z = kNaN;
  unsigned fired = 0;

  bool passed() const { return fired == 0 && z == z; }
};

/// Keeps its working space from row to row, so that no row allocates.
class Pass {
 public:
  /// That of the calling thread.
  static Pass& local();

  /// Runs the stages on a caller's row. The result is valid until the next call.
  const Row& prepare(const Model& model, const double* columns, const Holds& holds = {});

  /// The verdict that `update` would give. Changes nothing.
  Verdict score(const Model& model, const double* columns);

  /// The z of that verdict for rows [first, last), which are whitened together.
  void score(const Model& model, const Rows& rows, size_t first, size_t last, double* z);

  /// Scores a row, and takes it into the stream and, if it may, the baseline.
  Signal update(Model& model, const double* columns);

  /// Judges a row of the history that has already been through the stages, and takes it into the
  /// detectors' states alone.
  void replay(Model& model, const double* readings, const double* prepared, const double* whitened);

  /// What a detector made of the last row, before its maps; NaN if it was not asked.
  double last_score(size_t detector, size_t statistic) const {
    return judgements_[detector].judged ? judgements_[detector].scores[statistic] : kNaN;
  }

 private:
  const double* run_stages(const Model& model, const double* x, bool mixing);
  const double* prepare_for_mixing(const Model& model, const double* columns, const Holds& holds);
  void measure(const Model& model);
  Verdict score_prepared(const Model& model);
  bool check_watches(const Model& model, std::vector<size_t>* moved);
  Verdict judge(const Model& model, bool overflow);
  const double* learnable(Model& model, const Verdict& verdict);
  void commit_stages(Model& model, const Verdict& verdict);
  void commit_detectors(Model& model, const Verdict& verdict, const double* learned);

  const double* columns_ = nullptr;
  Row row_;
  std::vector<Array> values_;          // the input of each stage, then the output of the last
  std::vector<Judgement> judgements_;  // one a detector
  std::vector<size_t> stuck_;
  Array excursions_, masked_, learned_;
  size_t hidden_ = 0;   // sensors in events, which were made gaps
  size_t present_ = 0;  // with those
};

}  // namespace hdspc
