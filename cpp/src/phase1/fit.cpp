// Phase I, from the history to the model.
#include <bit>
#include <cmath>

#include "phase1/assumptions.hpp"
#include "phase1/intake.hpp"
#include "phase1/transform.hpp"

namespace hdspc {
namespace {

/// A row that its own transform would score above this, had it been held out, is not learned from,
/// except in a spiky plant.
constexpr double kStray = 10;

class Fit {
 public:
  Fit(const Rows& history, Model& model, Workers& workers)
      : model_(model),
        options_(model.options),
        workers_(workers),
        intake_(history, model.options, model.labels, workers) {}

  void run() {
    while (!choose_rows_and_transforms()) {
    }
    if (options_.limit == LimitKind::empirical) require_rows_for_ranks();
    estimate();
    Phase1 phase1;
    measure_assumptions(data_.sample, review_.kept, model_.baseline, phase1, workers_);
    if (options_.decorrelate) decorrelate();
    if (is_papers(options_.limit) && options_.robust) undo_trimming(model_.baseline, options_);

    model_.treatments = intake_.treatments;
    model_.watches = intake_.watches();
    model_.curves = data_.curves;
    if (options_.decorrelate) data_.curves.clear();  // its rows are held out already
    model_.complete();
    record(score_history(), std::move(phase1));
  }

 private:
  /// Returns false if a sensor had to be set aside, after which everything is chosen again.
  bool choose_rows_and_transforms() {
    intake_.choose_rows();
    std::vector<size_t> columns = chart_order(intake_.treatments);
    Sample raw = intake_.sample(columns);
    TransformPlan plan{std::vector(columns.size(), Treatment::plain), {}};
    if (options_.transform != TransformKind::none) plan = plan_transforms(raw, options_, workers_);

    std::vector<Treatment> treatments = intake_.treatments;
    std::vector<Tail> tails;
    for (size_t k = 0; k < columns.size(); ++k) {
      treatments[columns[k]] = plan.treatments[k];
      if (plan.treatments[k] != Treatment::plain) tails.push_back(plan.tail(k));
    }
    review_ = std::move(plan.review);
    if (tails.empty()) {
      data_ = {std::move(raw), {}, {}};
    } else {
      columns = chart_order(treatments);
      raw = intake_.sample(columns);
      learn_transforms(raw, tails);
    }
    if (is_papers(options_.limit) || options_.transform == TransformKind::none) {
      review_ = Review::of(data_.sample, options_, workers_);
    }
    if (intake_.drop_undetermined(tails.empty() ? data_.sample : raw, columns, review_.kept)) {
      return false;
    }
    intake_.treatments = std::move(treatments);
    return true;
  }

  /// Ranks hide how far out a reading is. So the rows are judged once more under the transforms
  /// themselves, which are learned again if that changes the kept set.
  void learn_transforms(const Sample& raw, const std::vector<Tail>& tails) {
    Mask& kept = review_.kept;
    data_ = Transformed::of(raw, tails, kept, workers_);
    if (!options_.robust) return;
    const Baseline baseline = data_.sample.provisional(kept, LimitKind::calibrated, workers_);
    const auto distances = data_.distances(baseline, kept, workers_);
    const Calibration calibration = data_.calibrate(baseline, kept, distances);
    const std::vector<double> z = held_out_scores(
        distances, kept, law_of(baseline, LimitKind::calibrated, options_.alpha, calibration));
    const double level = trimming_level(options_.alpha, kept.size());
    Mask next(kept.size());
    const double stray = tails[0] >= Tail::flat ? kInfinity : kStray;
    for (size_t i = 0; i < kept.size(); ++i) next[i] = z[i] <= (kept[i] ? stray : level);
    if (next == kept || where(next).size() < where(review_.subset).size()) return;
    kept = std::move(next);
    data_ = Transformed::of(raw, tails, kept, workers_);
  }

  void require_rows_for_ranks() const {
    const auto needed = static_cast<size_t>(std::ceil(1 / options_.alpha - 1 - 1e-9));
    if (intake_.rows.size() >= needed) return;
    throw InputError(
        "the history is too short for the empirical limit: this alpha needs at least " +
        std::to_string(needed) + " rows and there are " + std::to_string(intake_.rows.size()) +
        "; add rows, raise alpha, or use the calibrated limit");
  }

  void estimate() {
    Baseline& baseline = model_.baseline;
    baseline = data_.sample.moments(review_.kept, false, workers_);
    data_.sample.add_traces(baseline, review_.kept, options_.limit, options_.learn, workers_);
  }

  /// Puts held-out values in place of the transformed ones, on the baseline's scale.
  void use_held_out_scores() {
    const Baseline& b = model_.baseline;
    for (const size_t i : where(review_.kept)) {
      for (size_t j = 0; j < data_.curves.size(); ++j) {
        data_.sample.y[i][j] = b.mean[j] + std::sqrt(b.variance(j)) * data_.held_out[i][j];
      }
    }
  }

  void decorrelate() {
    use_held_out_scores();
    model_.whitening = Whitening::learn(data_.sample, review_.kept, workers_);
    estimate();

    const auto folds = Whitening::folds(review_.kept);
    const size_t size = std::ranges::min(folds, {}, &std::vector<size_t>::size).size();
    if (size < 5) return;
    Traces pooled{{}, static_cast<double>(size), 0, {}};
    for (const auto& fold : folds) {
      Mask rows(review_.kept.size(), 0);
      for (size_t k = 0; k < size; ++k) rows[fold[k]] = 1;
      const Traces own = data_.sample.provisional(rows, LimitKind::calibrated, workers_).traces;
      pooled.present += own.present / folds.size();
      for (size_t k = 0; k < 3; ++k) {
        pooled.r[k] += own.r[k] / folds.size();
        pooled.fill.sums[k] += own.fill.sums[k] / folds.size();
      }
    }
    const Spectrum within =
        Spectrum::estimate(LimitKind::calibrated, pooled, data_.sample.y.columns);
    model_.detectors.calibration = {.least_t2 = within.t2, .least_t3 = within.t3};
  }

  /// The z of each usable row. Calibrates the detectors on the way.
  std::vector<double> score_history() {
    const Baseline& baseline = model_.baseline;
    Detectors& detectors = model_.detectors;
    const Mask& kept = review_.kept;
    std::vector<double> z;
    if (is_papers(options_.limit)) {
      const Limit limit(law_of(baseline, options_.limit, options_.alpha, detectors.calibration));
      for (const Distance& d : data_.sample.distances(baseline, {}, 0, workers_)) {
        z.push_back(limit.z(d));
      }
      return z;
    }
    const auto distances = data_.distances(baseline, kept, workers_);
    if (!data_.curves.empty()) detectors.calibration = data_.calibrate(baseline, kept, distances);
    detectors.configure(options_, baseline, model_.curves.size());
    z = held_out_scores(distances, kept, detectors.limit().law());
    if (options_.limit == LimitKind::empirical) {
      const double share = options_.alpha / std::popcount(options_.detect);
      if (!detectors.shift_only()) rank_other_statistics(distances, share);
      Mask trusted = kept;
      for (size_t i = 0; options_.robust && i < z.size(); ++i) trusted[i] &= z[i] < RankMap::kGross;
      detectors.maps[kRowSum] = RankMap::learn(z, trusted, share);
      for (double& value : z) value = detectors.maps[kRowSum](value);
    }
    return z;
  }

  /// Replays the kept rows, each as if it were new, through "spike" and "drift".
  void rank_other_statistics(const std::vector<Distance>& distances, double share) {
    Baseline b;  // the same moments, with a mean that has no error: the rows were centred on it
    b.mean = model_.baseline.mean;
    b.weight = model_.baseline.weight;
    b.count.assign(b.size(), kInfinity);
    use_held_out_scores();
    Detectors& detectors = model_.detectors;
    Drift drift, next;
    drift.restart(b.size());
    std::array<std::vector<double>, kStatistics> series;
    for (const size_t i : where(review_.kept)) {
      workers_.check();
      double* x = data_.sample.y[i];
      for (size_t j = data_.curves.size(); j < b.size(); ++j) {
        const double n = model_.baseline.count[j], d = x[j] - b.mean[j];
        const double rest = 1 - n / (n - 1) * d * d / model_.baseline.squares[j];
        x[j] = b.mean[j] + d * n / (n - 1) / std::sqrt(std::max(rest, 1e-6) * (n - 1) / (n - 2));
      }
      Scores scores{};
      scores[kRowLargest] = detectors.row_largest(x, b, distances[i].present);
      if (options_.detect & kDrift) detectors.ewma_scores(x, b, drift, next, scores);
      std::swap(drift, next);
      for (size_t k = kRowLargest; k < kStatistics; ++k) series[k].push_back(scores[k]);
    }
    for (size_t k = kRowLargest; k < kStatistics; ++k) {
      detectors.maps[k] = RankMap::learn(series[k], Mask(series[k].size(), 1), share);
    }
  }

  void record(const std::vector<double>& z, Phase1 phase1) {
    phase1.z = intake_.z;
    phase1.kept = phase1.subset = Mask(phase1.z.size(), 0);
    for (size_t k = 0; k < z.size(); ++k) {
      const size_t i = intake_.rows[k];
      phase1.z[i] = z[k];
      phase1.kept[i] = review_.kept[k];
      phase1.subset[i] = review_.subset[k];
    }
    model_.phase1 = std::make_shared<const Phase1>(std::move(phase1));
  }

  Model& model_;
  const Options& options_;
  Workers& workers_;
  Intake intake_;
  Transformed data_;
  Review review_;
};

}  // namespace

Model fit_model(const Rows& history, const Options& options, Labels labels, const Poll& poll) {
  Model model;
  model.options = options;
  model.labels = std::move(labels);
  Workers workers(options.threads, poll);
  Fit(history, model, workers).run();
  return model;
}

}  // namespace hdspc
