// What the fit decided. It never changes afterwards, so copies of a chart share it.
#pragma once

#include "detectors/detector.hpp"
#include "model/guard.hpp"
#include "model/sensors.hpp"
#include "preprocessing/relevel.hpp"
#include "preprocessing/transform.hpp"
#include "preprocessing/whitening.hpp"

namespace hdspc {

struct Design {
  Options options;
  Labels labels;
  std::vector<Treatment> treatments;  // one a column
  std::vector<Watch> watches;
  std::vector<std::shared_ptr<Stage>> stages;
  std::vector<std::shared_ptr<RowDetector>> detectors;
  std::shared_ptr<Guard> guard;  // null for known parameters, and in a model of format 1
  Calibration calibration;
  Array correlation;  // p x p, if known and not the identity
  Phase1 phase1;
  std::vector<Choice> choices;
  double dependence =
      0;  // the share of the sensors whose past predicts them, if that was looked at

  // These follow from the above, through `complete`.
  std::vector<size_t> order;  // see chart_order
  bool in_order = true;       // whether that is every column, in its place
  const Relevel* relevel = nullptr;
  const Forecast* forecast = nullptr;
  const Transform* transform = nullptr;
  const Whitening* whitening = nullptr;
  bool remembers = false;  // whether any detector does

  void complete();

  /// A model of rows that depend on each other is only ever near the truth, and its misfit shows in
  /// averages over rows. A replayed limit of such a statistic is multiplied by this at least.
  double margin() const;

  /// A detector's share of alpha, relative to the others. Those that have a margin to keep spend
  /// little of theirs, and pass it on.
  double weight_of(const RowDetector& detector) const;

  size_t n_transformed() const { return transform ? transform->curves().size() : 0; }

  bool guards_learning() const { return guard && !Procedure::of(options.limit).learns_literally; }

  /// The column of a place in chart order. The watched sensors follow the charted ones.
  size_t column_of(size_t j) const {
    return j < order.size() ? order[j] : watches[j - order.size()].column;
  }

  /// The places in chart order, by ascending column.
  std::vector<size_t> by_column() const;

  void check_width(size_t width) const {
    if (width != treatments.size()) refuse_width(width);
  }
  [[noreturn]] void refuse_width(size_t width) const;
};

}  // namespace hdspc
