#include "phase1/plan.hpp"

#include <algorithm>
#include <cmath>

#include "phase1/normality.hpp"
#include "support/distributions.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

/// Robust scales past which a reading is a fault code, whatever the sensor's tails.
constexpr double kAbsurd = 1e6;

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
    TransformPlan plan{all, RowChoice::of(ranked(sample, all, workers), options, workers)};
    const std::vector<Treatment> shapes = judge(plan.choice.kept);
    if (many(shapes) && is_spiky(sample, plan.choice.kept)) plan.spiky_shapes = shapes;
    return plan;
  }

  // Most often the sensors are normal once a few outliers are gone, and that is the end of it.
  const RowChoice first = RowChoice::of(sample, options, workers);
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
    plan.choice = RowChoice::of(ranked(sample, plan.treatments, workers), options, workers);
    plan.treatments = judge(plan.choice.kept);
    if (count_transformed(plan.treatments) == 0) return {plan.treatments, first};
  }
  if (many(plan.treatments) && is_spiky(sample, plan.choice.kept)) {
    plan.spiky_shapes = plan.treatments;
    std::ranges::replace(plan.treatments, Treatment::plain, Treatment::precaution);
  }
  return plan;
}

Tail TransformPlan::tail(size_t j) const {
  if (!spiky_shapes.empty()) return spiky_shapes[j] == Treatment::plain ? Tail::walled : Tail::flat;
  return treatments[j] == Treatment::light_tailed ? Tail::straight : Tail::bent;
}

}  // namespace hdspc
