#include "model/pass.hpp"

#include <cmath>

#include "support/distributions.hpp"

namespace hdspc {

Pass& Pass::local() {
  thread_local Pass pass;
  return pass;
}

const Row& Pass::prepare(const Model& model, const double* columns) {
  const Design& design = *model.design;
  const size_t p = design.order.size();
  if (values_.size() <= design.stages.size()) values_.resize(design.stages.size() + 1);
  const double* x = columns;
  if (!design.in_order || !design.stages.empty()) {
    values_[0].resize(p);
    for (size_t j = 0; j < p; ++j) values_[0][j] = columns[design.order[j]];
    x = values_[0].data();
  }
  row_.prepared = x;
  for (size_t k = 0; k < design.stages.size(); ++k) {
    Array& output = values_[k + 1];
    output.resize(p);
    std::copy_n(x, p, output.data());
    design.stages[k]->apply(output.data(), model.stream.stages[k]);
    x = output.data();
    if (!design.stages[k]->mixes_sensors()) row_.prepared = x;
  }
  row_.whitened = x;
  measure(model);
  return row_;
}

void Pass::adopt(const Model& model, const double* whitened) {
  row_.prepared = row_.whitened = whitened;
  measure(model);
}

void Pass::measure(const Model& model) {
  const Baseline& b = model.baseline;
  kernels().f64.by_rows(row_.whitened, 0, 1, b.mean.data(), b.weight.data(), b.size(),
                        &row_.distance);
  if (work_.size() < model.design->detectors.size()) work_.resize(model.design->detectors.size());
  for (Work& work : work_) work.judged = false;
}

Verdict Pass::judge(const Model& model) {
  const auto& detectors = model.design->detectors;
  const Limits& limits = model.limits;
  if (!is_enough(row_.distance.present, model.baseline.size()) && row_.distance.sum < kWild) {
    return {};
  }
  const Reference reference{model.baseline, limits.row, limits.average};
  Verdict verdict{-kInfinity};
  for (const bool remembering : {false, true}) {
    if (verdict.fired) break;
    for (size_t d = 0; d < detectors.size(); ++d) {
      const RowDetector& detector = *detectors[d];
      if (detector.remembers() != remembering) continue;
      Work& work = work_[d];
      work.scores = detector.judge(row_, reference, model.stream.detectors[d], work.next);
      work.judged = true;
      for (size_t k = 0; k < detector.statistics(); ++k) {
        const double z =
            score_of_best(detector.maps[k](work.scores[k]), limits.effective_test_counts[d][k]);
        verdict.z = std::max(verdict.z, z);
        if (!(z <= limits.threshold)) verdict.fired |= detector.bit;
      }
    }
  }
  return verdict;
}

Verdict Pass::score(const Model& model, const double* columns, std::vector<size_t>* moved) {
  prepare(model, columns);
  bool overflow = false;
  for (const Watch& watch : model.design->watches) {
    const double x = columns[watch.column];
    if (x < watch.low || x > watch.high) {
      overflow |= std::abs(x) >= kWild;
      if (moved) moved->push_back(watch.column);
    }
  }
  return overflow ? Verdict{kInfinity, model.design->detectors.front()->bit} : judge(model);
}

void Pass::commit_detectors(Model& model, const Verdict& verdict, bool learned) {
  const Design& design = *model.design;
  Stream& stream = model.stream;
  for (size_t d = 0; d < design.detectors.size(); ++d) {
    const RowDetector& detector = *design.detectors[d];
    const bool fired = verdict.fired & detector.bit;
    if (fired) {
      stream.learning_pause = std::max<size_t>(stream.learning_pause, detector.learning_pause());
    }
    detector.commit({work_[d].judged, fired, verdict.passed(), learned ? row_.whitened : nullptr},
                    model.baseline, work_[d].next, stream.detectors[d]);
  }
}

bool Pass::commit(Model& model, const Verdict& verdict) {
  const Design& design = *model.design;
  Stream& stream = model.stream;
  const bool passed = verdict.passed();
  const bool learned = passed && stream.learning_pause == 0 && model.learns();
  if (passed && stream.learning_pause > 0) --stream.learning_pause;

  stream.recent.add(row_.prepared, design.order.size());
  for (size_t k = 0; k < design.stages.size(); ++k) {
    design.stages[k]->commit(values_[k].data(), stream.stages[k]);
  }
  commit_detectors(model, verdict, learned);
  if (!learned) return false;
  if (model.baseline.learn(row_.whitened, design.options)) {
    model.limits.configure(design, model.baseline);
  } else {
    model.limits.resize(design, model.baseline);
  }
  return true;
}

}  // namespace hdspc
