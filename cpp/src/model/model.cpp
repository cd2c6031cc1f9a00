#include "model/model.hpp"

namespace hdspc {

void Model::start_stream() {
  stream = {};
  for (const auto& stage : design->stages) stream.stages.push_back(stage->start(baseline.size()));
  for (const auto& detector : design->detectors) {
    stream.detectors.push_back(detector->start(baseline.size()));
  }
}

void Model::complete() {
  baseline.even_weights = Procedure::of(design->options.limit).even_weights;
  baseline.set_weights();
  limits.configure(*design, baseline);
}

double Model::reading(size_t j, double prepared) const {
  for (size_t k = design->stages.size(); k-- > 0;) {
    const Stage& stage = *design->stages[k];
    if (!stage.mixes_sensors()) prepared = stage.invert(j, prepared, stream.stages[k]);
  }
  return prepared;
}

}  // namespace hdspc
