#include "model/pass.hpp"

#include <cmath>

#include "support/distributions.hpp"
#include "support/per_thread.hpp"
#include "support/row_reader.hpp"

namespace hdspc {

namespace {

/// In a fleet a chart has left the caches by its next row. Asking for its arrays together overlaps
/// the waits. The processor follows on from their first lines by itself.
void prefetch_state(const Model& model) {
  const auto begin = [](const Array& values) {
    for (size_t j = 0; j < std::min<size_t>(values.size(), 32); j += 8) prefetch(&values[j]);
  };
  const Baseline& b = model.baseline;
  for (const Array* values : {&b.mean, &b.weight, &b.count, &b.squares}) begin(*values);
  for (const Array& lane : model.stream.guard) begin(lane);
  prefetch(model.design->detectors.data());
  prefetch(model.design->guard.get());
  prefetch(model.stream.recent.values.data() +
           model.stream.recent.total % Recent::kRows * b.size());
  prefetch(b.scatter.open.data() + b.scatter.open.size());
}

}  // namespace

Pass& Pass::local() {
  thread_local auto& pass = per_thread<Pass>();
  return pass;
}

const double* Pass::run_stages(const Model& model, const double* x, bool mixing) {
  const Design& design = *model.design;
  const size_t p = design.order.size();
  for (size_t k = 0; k < design.stages.size(); ++k) {
    const Stage& stage = *design.stages[k];
    if (stage.mixes_sensors() != mixing) continue;
    Array& output = values_[k + 1];
    output.resize(p);
    std::copy_n(x, p, output.data());
    stage.apply(output.data(), model.stream.stages[k]);
    x = output.data();
    if (&stage == design.relevel) row_.readings = x;
  }
  return x;
}

/// Returns the input of the stages that mix sensors.
const double* Pass::prepare_for_mixing(const Model& model, const double* columns,
                                       const Holds& holds) {
  const Design& design = *model.design;
  const size_t p = design.order.size();
  if (values_.size() <= design.stages.size()) values_.resize(design.stages.size() + 1);
  const double* x = columns;
  if (!design.in_order) {
    values_[0].resize(p);
    for (size_t j = 0; j < p; ++j) values_[0][j] = columns[design.order[j]];
    x = values_[0].data();
  }
  columns_ = columns;
  row_ = {.raw = x, .readings = x, .holds = holds};
  x = row_.prepared = run_stages(model, x, false);
  hidden_ = 0;
  if (!holds.rows || model.stream.events.open.empty()) return x;
  masked_.resize(p);
  for (size_t j = 0; j < p; ++j) {
    const bool hide = holds.rows[j] > 0 && x[j] == x[j];
    masked_[j] = hide ? kNaN : x[j];
    hidden_ += hide;
  }
  return masked_.data();
}

const Row& Pass::prepare(const Model& model, const double* columns, const Holds& holds) {
  row_.whitened = run_stages(model, prepare_for_mixing(model, columns, holds), true);
  measure(model);
  present_ += hidden_;
  return row_;
}

void Pass::measure(const Model& model) {
  const Baseline& b = model.baseline;
  kernels().f64.by_rows(row_.whitened, 0, 1, b.mean.data(), b.weight.data(), b.size(),
                        &row_.distance);
  present_ = row_.distance.present;
  judgements_.resize(std::max(judgements_.size(), model.design->detectors.size()));
  for (Judgement& judgement : judgements_) judgement.judged = false, judgement.fired = 0;
}

/// Measures how far each watched sensor is outside its range. Returns whether one has an impossible
/// reading, and no event for it.
bool Pass::check_watches(const Model& model, std::vector<size_t>* moved) {
  bool overflow = false;
  const std::span<const Watch> watches = model.watches();
  excursions_.assign(watches.size(), 0.0);
  for (size_t k = 0; k < watches.size(); ++k) {
    const Watch& watch = watches[k];
    const double x = columns_[watch.column];
    if (x >= watch.low && x <= watch.high) continue;
    const bool impossible = std::abs(x) >= kWild;
    overflow |= impossible && !row_.holds.has(model.baseline.size() + k);
    if (moved && (x < watch.low || x > watch.high)) moved->push_back(watch.column);
    excursions_[k] = impossible ? kInfinity : x < watch.low ? watch.low - x : x - watch.high;
  }
  row_.excursions = excursions_;
  return overflow;
}

Verdict Pass::judge(const Model& model, bool overflow) {
  const auto& detectors = model.design->detectors;
  const Limits& limits = model.limits;
  const bool scored = is_enough(present_, model.baseline.size()) || row_.distance.sum >= kWild;
  const unsigned muted = model.stream.events.muted();
  const Reference reference = model.reference();
  Verdict verdict{-kInfinity};
  for (const bool remembering : {false, true}) {
    if (verdict.fired || (overflow && remembering)) break;
    for (size_t d = 0; d < detectors.size(); ++d) {
      const RowDetector& detector = *detectors[d];
      if (detector.remembers() != remembering || !(scored || detector.is_rule())) continue;
      Judgement& own = judgements_[d];
      own.scores = detector.judge(row_, reference, model.stream.detectors[d], own.next);
      own.judged = true;
      for (size_t k = 0; k < detector.statistics(); ++k) {
        own.calibrated[k] = detector.maps[k](own.scores[k]);
        if (std::isnan(own.calibrated[k]) || (muted & detector.flag(k))) continue;
        // Most of the cost of a score is this step, which can only lower it.
        const double tests = limits.effective_test_counts[d][k];
        if (tests >= 1 && own.calibrated[k] < std::min(verdict.z, limits.threshold)) continue;
        const double z = score_of_best(own.calibrated[k], tests);
        verdict.z = std::max(verdict.z, z);
        if (z > limits.threshold) verdict.fired |= detector.bit, own.fired |= 1u << k;
      }
    }
  }
  if (overflow) {
    if (!verdict.fired) verdict.fired = detectors.front()->bit, judgements_.front().fired = 1;
    verdict.z = kInfinity;
  }
  if (verdict.z == -kInfinity) verdict.z = kNoEvidence;
  return scored || verdict.fired ? verdict : Verdict{};
}

Verdict Pass::score(const Model& model, const double* columns) {
  prepare(model, columns, model.stream.events.holds());
  return score_prepared(model);
}

void Pass::score(const Model& model, const Rows& rows, size_t first, size_t last, double* z) {
  const Whitening* whitening = model.design->whitening;
  const Holds holds = model.stream.events.holds();
  RowReader reader(rows);
  if (!whitening) {
    for (size_t i = first; i < last; ++i) z[i] = score(model, reader[i]).z;
    return;
  }
  Matrix whitened(last - first, model.baseline.size());
  for (size_t i = first; i < last; ++i) {
    std::copy_n(prepare_for_mixing(model, reader[i], holds), whitened.columns, whitened[i - first]);
  }
  whitening->apply_to_rows(whitened[0], whitened.rows);
  for (size_t i = first; i < last; ++i) {
    prepare_for_mixing(model, reader[i], holds);
    row_.whitened = whitened[i - first];
    measure(model);
    present_ += hidden_;
    z[i] = score_prepared(model).z;
  }
}

Verdict Pass::score_prepared(const Model& model) {
  const Design& design = *model.design;
  if (design.guard && (design.options.detect & kHealth)) {
    design.guard->find_stuck(row_, model.stream.guard, stuck_);
  }
  return judge(model, check_watches(model, nullptr));
}

void Pass::replay(Model& model, const double* readings, const double* prepared,
                  const double* whitened) {
  row_ = {.raw = readings, .readings = readings, .prepared = prepared, .whitened = whitened};
  measure(model);
  commit_detectors(model, judge(model, false), nullptr);
}

/// What the baseline may learn of the row, or null.
const double* Pass::learnable(Model& model, const Verdict& verdict) {
  const Design& design = *model.design;
  Stream& stream = model.stream;
  if (!verdict.passed()) return nullptr;
  if (stream.learning_pause > 0) return --stream.learning_pause, nullptr;
  if (!model.learns() || !stream.events.open.empty()) return nullptr;
  if (!design.guards_learning()) return row_.whitened;
  const size_t p = model.baseline.size();
  if (!is_enough(row_.distance.present - std::min(row_.stuck.size(), row_.distance.present), p)) {
    return nullptr;
  }
  learned_.assign(row_.whitened, row_.whitened + p);
  for (const size_t j : row_.stuck) learned_[j] = kNaN;
  if (design.options.robust)
    design.guard->drop_far_values(learned_.data(), model.baseline, stream.guard);
  return std::ranges::any_of(learned_, [](double x) { return x == x; }) ? learned_.data() : nullptr;
}

void Pass::commit_stages(Model& model, const Verdict& verdict) {
  const Design& design = *model.design;
  const State& lanes = model.stream.events.sensors;
  const double* frozen = lanes.empty() ? nullptr : lanes[Events::kFrozen].data();
  const Array expected = model.implied_readings(row_.prepared);
  for (size_t k = 0; k < design.stages.size(); ++k) {
    design.stages[k]->commit(
        {k == 0 ? row_.raw : values_[k].data(), verdict.fired != 0, row_.holds.displaced, frozen,
         expected.empty() ? nullptr : expected.data()},
        model.stream.stages[k]);
  }
}

void Pass::commit_detectors(Model& model, const Verdict& verdict, const double* learned) {
  const Design& design = *model.design;
  Stream& stream = model.stream;
  for (size_t d = 0; d < design.detectors.size(); ++d) {
    const RowDetector& detector = *design.detectors[d];
    Judgement& own = judgements_[d];
    const bool again = own.fired && !design.options.events;
    if (again) {
      stream.learning_pause = std::max<size_t>(stream.learning_pause, detector.learning_pause());
    }
    const bool counts = own.judged && (verdict.passed() || design.options.events);
    detector.commit(row_, {counts, again, learned}, model.baseline, own.next, stream.detectors[d]);
  }
}

Signal Pass::update(Model& model, const double* columns) {
  const Design& design = *model.design;
  Stream& stream = model.stream;
  Signal signal;
  prefetch_state(model);
  stream.recentre_watches(design.watches, columns);
  prepare(model, columns, stream.events.holds());
  if (design.guard) {
    design.guard->find_stuck(row_, stream.guard, stuck_);
    for (const size_t j : stuck_) signal.stuck.push_back(design.order[j]);
    std::ranges::sort(signal.stuck);
  }
  const Verdict verdict = judge(model, check_watches(model, &signal.moved));
  signal.z = verdict.z;
  signal.p_value = normal_tail(verdict.z);
  signal.fired = verdict.fired;
  signal.starting = std::isnan(verdict.z) && design.relevel &&
                    design.relevel->starting(model.state_of(design.relevel));

  stream.recent.add(row_.prepared, design.order.size());
  std::vector<std::pair<size_t, double>> released;
  if (design.options.events && (verdict.fired || !stream.events.open.empty())) {
    EventTracker tracker(model, columns, row_, judgements_);
    tracker.advance(signal.events);
    released = std::move(tracker.released);
  }
  signal.ok = verdict.passed() && stream.events.open.empty() && signal.stuck.empty();

  const double* learned = learnable(model, verdict);
  commit_stages(model, verdict);
  commit_detectors(model, verdict, learned);
  for (const auto& [j, rows] : released) {
    for (size_t d = 0; j < design.order.size() && d < design.detectors.size(); ++d) {
      design.detectors[d]->release(j, rows, stream.detectors[d]);
    }
  }
  if (design.guard) design.guard->commit(row_.raw, stream.guard);
  if (!learned) return signal;
  signal.learned = true;
  if (model.baseline.learn(learned, design.options, model.limits.tail_allowance)) {
    model.limits.configure(design, model.baseline);
  } else {
    model.limits.resize(design, model.baseline);
  }
  return signal;
}

}  // namespace hdspc
