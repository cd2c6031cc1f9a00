#include "phase1/transform.hpp"

#include <algorithm>
#include <cmath>

#include "phase1/normality.hpp"
#include "support/distributions.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

constexpr size_t kFolds = 20;

/// Robust scales past which a reading is a fault code, whatever the sensor's tails.
constexpr double kAbsurd = 1e6;

struct Reading {
  double value;
  size_t row;
};

std::vector<Reading> sorted_readings(const double* column, const std::vector<size_t>& rows) {
  std::vector<Reading> readings;
  for (const size_t i : rows) {
    if (!std::isnan(column[i])) readings.push_back({column[i], i});
  }
  std::ranges::sort(readings, {}, &Reading::value);
  return readings;
}

/// The sample with some columns replaced by the normal scores of their ranks. These are bounded,
/// so a long tail makes no outliers, while a row that is off in many sensors still stands out.
Sample ranked(const Sample& sample, const std::vector<Treatment>& treatments, Workers& workers) {
  Sample out = sample;
  const std::vector<size_t> all = where(Mask(sample.y.rows, 1));
  std::vector<double> complete;  // the scores of a column without gaps or ties
  for (const size_t i : all) complete.push_back(-normal_score((i + 1.0) / (all.size() + 1)));
  workers.slices(treatments.size(), 16, [&](size_t first, size_t last) {
    const Matrix columns = read_columns(view(sample.y), first, last);
    for (size_t j = first; j < last; ++j) {
      if (treatments[j] == Treatment::plain) continue;
      const Profile& raw = sample.profiles[j];
      const std::vector<Reading> readings = sorted_readings(columns[j - first], all);
      const size_t n = readings.size();
      for (size_t a = 0, b = 0; a < n; a = b) {
        while (b < n && readings[b].value == readings[a].value) ++b;
        double score = complete[(a + b) * all.size() / (2 * n)];
        if (std::abs(readings[a].value - raw.centre) > kAbsurd * raw.scale) score *= kAbsurd;
        for (size_t k = a; k < b; ++k) out.y[readings[k].row][j] = score;
      }
    }
  });
  out.profile(treatments.size(), workers);
  return out;
}

size_t count_transformed(const std::vector<Treatment>& treatments) {
  return treatments.size() - std::ranges::count(treatments, Treatment::plain);
}

bool is_many(size_t transformed, size_t p) { return 4 * transformed > p; }

/// A curve, and the mean and deviation of the scores that it gives the readings it came from.
struct Fitted {
  Fitted(const std::vector<double>& sorted, Tail tail, double unit)
      : curve(Curve::learn(sorted, tail, unit)) {
    double sum = 0, squares = 0;
    size_t i = 0;
    for (size_t k = 1; k + 1 < kKnots; ++k) {
      const double width = curve.x[k] - curve.x[k - 1];
      const double slope = width > 0 ? (curve.y[k] - curve.y[k - 1]) / width : 0;
      for (; i < sorted.size() && sorted[i] <= curve.x[k]; ++i) {
        const double score = curve.y[k] - slope * (curve.x[k] - sorted[i]);
        sum += score;
        squares += score * score;
      }
    }
    mean = sum / i;
    deviation = std::sqrt(std::max((squares - sum * mean) / (i - 1), 0.1));
  }
  double standard(double value) const { return (curve(value) - mean) / deviation; }

  Curve curve;
  double mean, deviation;
};

/// The mean of the top 3% of the scores over its normal value, less an allowance for chance.
double tail_ratio(const std::vector<double>& scores, const Mask& kept) {
  const bool few = few_rejected(kept);
  std::vector<double> z;
  for (size_t i = 0; i < scores.size(); ++i) {
    if ((kept[i] || few) && scores[i] < 7) z.push_back(scores[i]);
  }
  if (z.empty()) return 1;
  std::ranges::sort(z, std::greater{});
  const size_t top = divide_up(3 * z.size(), 100);
  double seen = 0, expected = 0;
  for (size_t k = 0; k < top; ++k) {
    seen += z[k];
    expected += normal_score((k + 0.625) / (z.size() + 0.25));  // Blom's
  }
  return seen / (expected + 0.25 * std::sqrt(top));
}

}  // namespace

TransformPlan plan_transforms(const Sample& sample, const Options& given, Workers& workers) {
  const size_t p = sample.y.columns;
  Options options = given;
  options.limit = LimitKind::calibrated;
  const auto judge = [&](const Mask& rows) {
    return judge_shapes(sample, rows, options.decorrelate, workers);
  };
  const auto many = [&](const std::vector<Treatment>& some) {
    return is_many(count_transformed(some), p);
  };
  if (options.transform == TransformKind::normal_scores) {
    const std::vector<Treatment> all(p, Treatment::requested);
    TransformPlan plan{all, Review::of(ranked(sample, all, workers), options, workers)};
    const std::vector<Treatment> shapes = judge(plan.review.kept);
    if (many(shapes) && is_spiky(sample, plan.review.kept)) plan.spiky_shapes = shapes;
    return plan;
  }

  // Most often the sensors are normal once a few outliers are gone, and that is the end of it.
  const Review first = Review::of(sample, options, workers);
  TransformPlan plan{judge(first.kept), first};
  const bool harsh = 4 * where(first.kept).size() < 3 * sample.y.rows;
  if (count_transformed(plan.treatments) == 0 && !harsh) return plan;

  // Otherwise that review may have taken tails for outliers. Where few sensors are odd, a stray
  // value in another is still an outlier; where many are, it is more likely one more long tail.
  if (options.robust) {
    if (harsh || many(plan.treatments)) {
      const std::vector<Treatment> on_all_rows = judge(Mask(sample.y.rows, 1));
      for (size_t j = 0; j < p; ++j)
        plan.treatments[j] = std::max(plan.treatments[j], on_all_rows[j]);
    }
    plan.review = Review::of(ranked(sample, plan.treatments, workers), options, workers);
    plan.treatments = judge(plan.review.kept);
    if (count_transformed(plan.treatments) == 0) return {plan.treatments, first};
  }
  if (many(plan.treatments) && is_spiky(sample, plan.review.kept)) {
    plan.spiky_shapes = plan.treatments;
    std::ranges::replace(plan.treatments, Treatment::plain, Treatment::precaution);
  }
  return plan;
}

Tail TransformPlan::tail(size_t j) const {
  if (!spiky_shapes.empty()) return spiky_shapes[j] == Treatment::plain ? Tail::walled : Tail::flat;
  return treatments[j] == Treatment::light_tailed ? Tail::straight : Tail::bent;
}

Transformed Transformed::of(Sample sample, std::span<const Tail> tails, const Mask& kept,
                            Workers& workers) {
  const size_t m = sample.y.rows, count = tails.size();
  Transformed out{std::move(sample), std::vector<Curve>(count), Matrix(m, count)};
  const std::vector<size_t> rows = where(kept);
  std::vector<size_t> fold(m);
  for (size_t k = 0; k < rows.size(); ++k) fold[rows[k]] = k % kFolds;

  workers.slices(count, 16, [&](size_t first, size_t last) {
    const Matrix columns = read_columns(view(out.sample.y), first, last);
    std::vector<double> training;
    for (size_t j = first; j < last; ++j) {
      const double* column = columns[j - first];
      const std::vector<Reading> readings = sorted_readings(column, rows);
      const auto fit_without = [&](size_t left_out) {
        training.resize(readings.size());
        size_t n = 0;
        for (const Reading& reading : readings) {
          training[n] = reading.value;
          n += fold[reading.row] != left_out;
        }
        training.resize(n);
        if (n < 2) training.assign(2, out.sample.profiles[j].centre);
        return Fitted(training, tails[j], out.sample.profiles[j].scale);
      };
      std::vector<Fitted> fits;
      for (size_t k = 0; k <= kFolds; ++k) fits.push_back(fit_without(k));
      out.curves[j] = fits[kFolds].curve;
      for (size_t i = 0; i < m; ++i) {
        out.held_out[i][j] = fits[kept[i] ? fold[i] : kFolds].standard(column[i]);
        out.sample.y[i][j] = std::clamp(out.curves[j](column[i]), -kWild / 2, kWild / 2);
      }
    }
  });
  out.sample.profile(count, workers);
  return out;
}

std::vector<Distance> Transformed::distances(const Baseline& baseline, const Mask& kept,
                                             Workers& workers) const {
  const size_t count = curves.size();
  std::vector<Distance> total = sample.distances(baseline, kept, count, workers);
  const Array zero(count, 0.0);
  Array evenness(count);
  for (size_t j = 0; j < count; ++j) evenness[j] = baseline.weight[j] * baseline.variance(j);
  for (size_t i = 0; count > 0 && i < total.size(); ++i) {
    Distance part;
    kernels().f64.by_rows(held_out[i], 0, 1, zero.data(), evenness.data(), count, &part);
    total[i] = {total[i].sum + part.sum, total[i].present + part.present};
  }
  return total;
}

Calibration Transformed::calibrate(const Baseline& baseline, const Mask& kept,
                                   const std::vector<Distance>& distances) const {
  const size_t count = curves.size();
  if (count == 0) return {};
  const double n = baseline.sample_size(), p = static_cast<double>(baseline.size());
  const std::vector<size_t> rows = where(kept);

  // The terms of the transformed sensors, pooled, give the mean and each sensor's own variance.
  // One wild term would swamp both.
  constexpr double kLargestTerm = 50;
  double terms = 0, sum = 0, squares = 0;
  for (const size_t i : rows) {
    for (size_t j = 0; j < count; ++j) {
      if (std::isnan(held_out[i][j])) continue;
      const double term =
          std::min(held_out[i][j] * held_out[i][j] * baseline.weight[j] * baseline.variance(j),
                   kLargestTerm);
      ++terms;
      sum += term;
      squares += term * term;
    }
  }
  // The folds were learned from fewer rows than the chart, which overstates the excess over 1.
  const double mean = 1 + (sum / terms - 1) * (1 - 1.0 / std::min<double>(kFolds, n));
  Calibration calibration;
  calibration.excess = (mean / mean_term(n) - 1) * count / p * n;
  const Law law = law_of(baseline, LimitKind::calibrated, 0.5, calibration);
  const double model_variance = Limit(law).cumulants()[1];
  const double variance = squares / terms - sum / terms * (sum / terms);
  calibration.spread = 1 + count * (variance - model_variance / law.spectrum.t2) / model_variance;
  calibration.spread = std::max(calibration.spread, 0.5);
  calibration.skew = std::pow(calibration.spread, 2);

  // Normal scores do not make the sensors jointly normal: their extremes tend to come together.
  // So the limit widens until the largest held-out scores are what normal ones would be, give or
  // take their standard error. Where most sensors are normal, that would only chase noise.
  if (!is_many(count, baseline.size())) return calibration;
  for (int round = 0; round < 4; ++round) {
    const double ratio = tail_ratio(
        held_out_scores(distances, kept, law_of(baseline, LimitKind::calibrated, 0.5, calibration)),
        kept);
    if (ratio <= 1) break;
    calibration.spread *= ratio;
    calibration.skew *= std::pow(ratio, 4);
  }
  return calibration;
}

}  // namespace hdspc
