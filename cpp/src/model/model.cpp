#include "model/model.hpp"

#include <cmath>
#include <utility>

namespace hdspc {

void Model::start_stream() {
  stream = {};
  for (const auto& stage : design->stages) stream.stages.push_back(stage->start(baseline.size()));
  for (const auto& detector : design->detectors) {
    stream.detectors.push_back(detector->start(baseline.size()));
  }
  if (design->guard) stream.guard = design->guard->start(baseline.size());
  if (design->options.events) stream.events.start(baseline.size() + design->watches.size());
}

void Model::complete() {
  baseline.even_weights = Procedure::of(design->options.limit).even_weights;
  baseline.set_weights();
  limits.configure(*design, baseline);
}

const State& Model::state_of(const Stage* stage) const {
  size_t k = 0;
  while (design->stages[k].get() != stage) ++k;
  return stream.stages[k];
}

State& Model::state_of(const Stage* stage) {
  return const_cast<State&>(std::as_const(*this).state_of(stage));
}

double Model::reading(size_t j, double prepared, size_t first) const {
  for (size_t k = design->stages.size(); k-- > first;) {
    const Stage& stage = *design->stages[k];
    if (!stage.mixes_sensors()) prepared = stage.invert(j, prepared, stream.stages[k]);
  }
  return prepared;
}

double Model::reading_at(size_t j, double z) const {
  return reading(j, centre(j) + z * std::sqrt(variance(j)));
}

double Model::own_deviation(size_t j) const {
  const double deviation = std::sqrt(variance(j));
  if (j >= design->n_transformed()) return deviation;
  const Curve& curve = design->transform->curves()[j];
  return (curve.inverse(centre(j) + deviation) - curve.inverse(centre(j) - deviation)) / 2;
}

Array Model::implied_readings(const double* prepared) const {
  if (!design->relevel || !design->whitening) return {};
  const size_t p = baseline.size();
  Mask learning(p);
  for (size_t j = 0; j < p; ++j) learning[j] = design->relevel->learning(j, stream.stages[0]);
  const std::vector<size_t> sensors = where(learning);
  if (sensors.empty() || sensors.size() == p) return {};
  Array filled(prepared, prepared + p), implied(p, kNaN);
  for (const size_t j : sensors) filled[j] = kNaN;
  design->whitening->fill(filled.data());
  for (const size_t j : sensors) implied[j] = reading(j, filled[j], 1);
  return implied;
}

}  // namespace hdspc
