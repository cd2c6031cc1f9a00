// What a chart expects of each sensor, and what it can see, in the sensor's own units.
#include <algorithm>
#include <cmath>

#include "hdspc/chart.hpp"
#include "model/model.hpp"
#include "support/distributions.hpp"

namespace hdspc {

UsualRange Chart::usual_range() const {
  const Model& m = *model_;
  const std::vector<double> unknown(columns(), kNaN);
  UsualRange range{unknown, unknown, unknown};
  for (size_t j = 0; j < m.baseline.size(); ++j) {
    const size_t column = m.design->order[j];
    range.low[column] = m.reading_at(j, -kUsualDeviations);
    range.centre[column] = m.reading_at(j, 0);
    range.high[column] = m.reading_at(j, kUsualDeviations);
  }
  for (const Watch& watch : m.watches()) {
    if (!(watch.high < kWild)) continue;
    range.low[watch.column] = watch.low;
    range.high[watch.column] = watch.high;
    if (treatments()[watch.column] == Treatment::constant) {
      range.centre[watch.column] = (watch.low + watch.high) / 2;
    }
  }
  return range;
}

Sensitivity Chart::sensitivity() const {
  const Model& m = *model_;
  const Design& design = *m.design;
  const Reference reference = m.reference();
  const size_t p = m.baseline.size();
  LoneGains gains{Array(p, 1.0), Array(p, 1.0)};
  if (design.whitening) design.whitening->lone_gains(gains.own, gains.total);
  for (size_t j = 0; j < p; ++j) {
    const double weight = m.baseline.weight[j] * (design.whitening ? 1 : m.baseline.variance(j));
    gains.own[j] *= std::sqrt(weight);
    gains.total[j] *= std::sqrt(weight);
  }
  Array least(p, kInfinity);
  for (size_t d = 0; d < design.detectors.size(); ++d) {
    const RowDetector& detector = *design.detectors[d];
    Scores limits{};
    for (size_t k = 0; k < detector.statistics(); ++k) {
      const double tests = m.limits.effective_test_counts[d][k];
      limits[k] = detector.maps[k].inverse(score_of_best(m.limits.threshold, 1 / tests));
    }
    detector.lower_to_lone_deviations(limits, reference, gains, least);
  }

  Sensitivity out;
  for (const size_t j : design.by_column()) {
    const double centre = m.reading_at(j, 0);
    out.sensors.push_back(design.order[j]);
    out.below.push_back(m.reading_at(j, -least[j]));
    out.above.push_back(m.reading_at(j, least[j]));
    out.units.push_back(std::max(centre - out.below.back(), out.above.back() - centre));
    out.sigmas.push_back(out.units.back() / m.own_deviation(j));
  }
  return out;
}

}  // namespace hdspc
