// One row's way through a model: the stages, the detectors, and then into the state.
#pragma once

#include "model/model.hpp"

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
  const Row& prepare(const Model& model, const double* columns);

  /// Takes a row that has already been through the stages.
  void adopt(const Model& model, const double* whitened);

  /// Runs the detectors on that row.
  Verdict judge(const Model& model);

  /// Both steps, and the check of the columns that are set aside. Lists those that moved, if asked.
  Verdict score(const Model& model, const double* columns, std::vector<size_t>* moved = nullptr);

  /// Takes the row that was judged into the stream and, if it may, the baseline. Returns whether
  /// it was learned.
  bool commit(Model& model, const Verdict& verdict);

  /// The part of that which concerns the detectors.
  void commit_detectors(Model& model, const Verdict& verdict, bool learned);

  /// What a detector made of the row, before its maps.
  const Scores& scores(size_t detector) const { return work_[detector].scores; }

 private:
  struct Work {
    bool judged;
    Scores scores;
    State next;
  };

  void measure(const Model& model);

  Row row_{};
  std::vector<Array> values_;  // the input of each stage, then the output of the last
  std::vector<Work> work_;     // one a detector
};

}  // namespace hdspc
