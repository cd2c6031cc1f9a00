// What the fit decided. It never changes afterwards, so copies of a chart share it.
#pragma once

#include <optional>

#include "detectors/detector.hpp"
#include "model/sensors.hpp"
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
  Calibration calibration;
  Array correlation;  // p x p, if known and not the identity
  Phase1 phase1;

  // These follow from the above, through `complete`.
  std::vector<size_t> order;  // see chart_order
  bool in_order = true;       // whether that is every column, in its place
  const Transform* transform = nullptr;
  const Whitening* whitening = nullptr;
  bool remembers = false;  // whether any detector does

  void complete();

  size_t n_transformed() const { return transform ? transform->curves().size() : 0; }

  void check_width(size_t width) const {
    if (width != treatments.size()) refuse_width(width);
  }
  [[noreturn]] void refuse_width(size_t width) const;
};

}  // namespace hdspc
