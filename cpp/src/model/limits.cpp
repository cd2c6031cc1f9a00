#include "model/limits.hpp"

#include "support/distributions.hpp"

namespace hdspc {
namespace {

double total_weight(const Design& design) {
  double total = 0;
  for (const auto& detector : design.detectors) total += detector->weight();
  return total;
}

}  // namespace

double alpha_share(const Design& design, double weight) {
  return design.options.alpha * weight / total_weight(design);
}

void Limits::configure(const Design& design, const Baseline& baseline) {
  threshold = normal_score(design.options.alpha);
  const double share = alpha_share(design, 1);
  row = Limit(distance_model(baseline, design.options.limit, share, design.calibration));
  if (design.remembers) {
    // An average of rows is close to normal, so it needs no allowance for the tails of single rows.
    Calibration of_average = design.calibration;
    of_average.spread = of_average.skew = 1;
    average = Limit(distance_model(baseline, LimitKind::calibrated, share, of_average));
  }
  effective_test_counts.clear();
  for (const auto& detector : design.detectors) {
    const double weight = detector->weight();
    Scores counts =
        detector->first_crossings({baseline, row, average}, alpha_share(design, weight));
    for (double& count : counts) count *= detector->statistics() * total_weight(design) / weight;
    effective_test_counts.push_back(counts);
  }
}

void Limits::resize(const Design& design, const Baseline& baseline) {
  const auto grow = [&](Limit& limit) {
    DistanceModel model = limit.model();
    model.rows = baseline.sample_size();
    limit = Limit(model);
  };
  grow(row);
  if (design.remembers) grow(average);
}

}  // namespace hdspc
