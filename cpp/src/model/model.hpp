// Everything that a chart is: what the fit decided, the baseline, and the state of the stream.
#pragma once

#include <map>

#include "model/limits.hpp"
#include "model/stream.hpp"

namespace hdspc {

struct Model {
  std::shared_ptr<const Design> design;
  Baseline baseline;
  Stream stream;
  Metadata metadata;
  Limits limits;  // follow from the above, through `complete`

  /// Gives each stage and detector its first state.
  void start_stream();

  void complete();

  bool learns() const { return design->options.learn && !baseline.known(); }

  /// The baseline in terms of prepared rows, whether or not they are whitened afterwards.
  double centre(size_t j) const {
    return design->whitening ? design->whitening->centre[j] : baseline.mean[j];
  }
  double variance(size_t j) const {
    const Whitening* whitening = design->whitening;
    return whitening ? 1 / (whitening->scale[j] * whitening->scale[j]) : baseline.variance(j);
  }

  /// The reading that would give sensor j this prepared value in the next row.
  double reading(size_t j, double prepared) const;
};

}  // namespace hdspc
