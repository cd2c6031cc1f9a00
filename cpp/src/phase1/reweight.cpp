#include "phase1/reweight.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "phase1/search.hpp"
#include "support/distributions.hpp"

namespace hdspc {
namespace {

constexpr size_t kMostRounds = 12;

/// The subset was picked for its small variances. This scales all distances so that their median,
/// per sensor present, is what it should be.
void rescale(std::vector<Distance>& distances, double median_term) {
  std::vector<double> terms;
  for (const Distance& d : distances) terms.push_back(d.sum / d.present);
  const double upper = select(std::span(terms), terms.size() / 2);
  const double median = (upper + select(std::span(terms), (terms.size() - 1) / 2)) / 2;
  if (!(median > 0)) return;
  for (Distance& d : distances) d.sum *= median_term / median;
}

/// The rows at or below `level`, and never fewer than h.
Mask accept(const std::vector<double>& z, double level, size_t h) {
  Mask kept;
  std::vector<double> scratch;
  mark_smallest<double>(z, h, scratch, kept);
  for (size_t i = 0; i < z.size(); ++i) kept[i] |= z[i] <= level;
  return kept;
}

Mask reweight_once(const Sample& sample, const Mask& subset, size_t h, const Options& options,
                   Workers& workers) {
  const Baseline baseline = sample.provisional(subset, options.limit, workers);
  std::vector<Distance> distances = sample.distances(baseline, {}, 0, workers);
  rescale(distances, 1);
  const Limit limit(distance_model(baseline, options.limit, options.alpha / 2));
  std::vector<double> z;
  for (const Distance& d : distances) z.push_back(limit.z(d));
  return accept(z, limit.model().level, h);
}

Mask reweight_until_stable(const Sample& sample, Mask kept, size_t h, const Options& options,
                           Workers& workers) {
  const double level = trimming_level(options.alpha, sample.y.rows);
  Mask before, traced(kept.size(), 0);
  Traces traces;
  for (size_t round = 0; round < kMostRounds; ++round) {
    // The traces are most of a round's cost, and a few borderline rows hardly move them.
    size_t changed = 0;
    for (size_t i = 0; i < kept.size(); ++i) changed += kept[i] != traced[i];
    const bool close = round > 1 && 100 * changed <= kept.size();
    const Baseline baseline =
        sample.provisional(kept, options.limit, workers, close ? &traces : nullptr);
    if (!close) traced = kept, traces = baseline.traces;
    const DistanceModel model = distance_model(baseline, options.limit, options.alpha);
    std::vector<Distance> distances = sample.distances(baseline, kept, 0, workers);
    if (round == 0) rescale(distances, Limit(model).distance_at(0) / model.spectrum.p);
    Mask next = accept(held_out_scores(distances, kept, model), level, h);
    if (round > 0 && next == kept) break;
    if (next == before) {  // two sets alternate: keep the rows of both
      for (size_t i = 0; i < kept.size(); ++i) kept[i] |= next[i];
      break;
    }
    before = std::exchange(kept, std::move(next));
  }
  return kept;
}

}  // namespace

RowChoice RowChoice::of(const Sample& sample, const Options& options, Workers& workers) {
  const size_t m = sample.y.rows;
  if (!options.robust) return {Mask(m, 1), Mask(m, 1)};
  const bool one_step = Procedure::of(options.limit).one_step_phase1;
  // Held-out distances have a third moment only in a subset of nine rows or more.
  const size_t h = std::max(m / 2 + 1, one_step ? 0 : std::min<size_t>(9, m - 1));
  Mask subset = search_subset(sample, h, options.starts, options.seed, workers);
  Mask kept = one_step ? reweight_once(sample, subset, h, options, workers)
                       : reweight_until_stable(sample, subset, h, options, workers);
  return {std::move(subset), std::move(kept)};
}

std::vector<double> held_out_scores(const std::vector<Distance>& distances, const Mask& kept,
                                    const DistanceModel& model) {
  DistanceModel one_fewer = model;
  --one_fewer.rows;
  const Limit outside(model), inside(one_fewer);
  std::vector<double> z(distances.size());
  for (size_t i = 0; i < z.size(); ++i) z[i] = (kept[i] ? inside : outside).z(distances[i]);
  return z;
}

void undo_trimming(Baseline& baseline, const Options& options) {
  const double delta = options.alpha / 2;
  const DistanceModel model = distance_model(baseline, options.limit, delta);
  const double factor = 1 + normal_density(model.level) * std::sqrt(2 * model.spectrum.t2) /
                                (model.spectrum.p * (1 - delta));
  for (double& value : baseline.squares) value *= factor;
  baseline.scatter.multiply(factor);
}

// Every good row that is trimmed raises the false-alarm rate, and the more so the shorter the
// history. So the paper's level of alpha / 2 is lowered for short ones.
double trimming_level(double alpha, size_t m) {
  const double share = std::min(1.0, m / 1000.0);
  return normal_score(std::min(alpha, 0.01) / 2 * share);
}

}  // namespace hdspc
