// What a chart says about its sensors: explanations, diagnoses and the summary.
#include <cmath>
#include <numeric>
#include <utility>

#include "detectors/diagnosis.hpp"
#include "hdspc/chart.hpp"
#include "model/model.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

constexpr size_t kLongestWindow = 100'000;

/// Positions in `Model::order`, by ascending column.
std::vector<size_t> by_column(const Model& m) {
  std::vector<size_t> places(m.order.size());
  std::iota(places.begin(), places.end(), 0);
  std::ranges::sort(places, {}, [&](size_t j) { return m.order[j]; });
  return places;
}

class Standardizer {
 public:
  explicit Standardizer(const Model& m) : centre_(m.order.size()), scale_(m.order.size()) {
    for (size_t j = 0; j < centre_.size(); ++j) {
      centre_[j] = m.centre(j);
      scale_[j] = 1 / std::sqrt(m.variance(j));
    }
  }
  double operator()(const double* prepared, size_t j) const {
    return (prepared[j] - centre_[j]) * scale_[j];
  }

 private:
  Array centre_, scale_;
};

/// `row(i)` gives prepared row i of n.
template <class Row>
Diagnosis diagnose_rows(const Model& m, size_t n, double fdr, Row row) {
  if (!(fdr > 0 && fdr < 1)) throw InputError("fdr must be between 0 and 1");
  if (n == 0) throw InputError("there are no rows to diagnose; monitor some, or pass them");
  if (n > kLongestWindow)
    throw InputError("a diagnosis takes at most 100000 rows; pass the latest");
  const Standardizer standard(m);
  Matrix deviations(n, m.order.size());
  for (size_t i = 0; i < n; ++i) {
    const double* x = row(i);
    for (size_t j = 0; j < deviations.columns; ++j) deviations[i][j] = standard(x, j);
  }
  Diagnosis found = diagnose_deviations(deviations, m.baseline.count, fdr);
  for (size_t k = 0; k < found.sensors.size(); ++k) {
    const size_t j = std::exchange(found.sensors[k], m.order[found.sensors[k]]);
    const double from = m.centre(j), change = found.shifts[k] * std::sqrt(m.variance(j));
    found.changes.push_back(j < m.curves.size()
                                ? m.curves[j].inverse(from + change) - m.curves[j].inverse(from)
                                : change);
  }
  return found;
}

}  // namespace

Explanation Chart::explain(std::span<const double> row) const {
  const Model& m = *model_;
  m.check_width(row.size());
  Array prepared_buffer, whitened_buffer;
  const double* prepared = m.prepare(row.data(), prepared_buffer);
  const double* x = m.whiten(prepared, whitened_buffer);
  const Standardizer standard(m);

  struct Term {
    size_t column;
    double contribution, deviation;
  };
  std::vector<Term> terms;
  for (const size_t j : by_column(m)) {
    const double d = x[j] - m.baseline.mean[j];
    if (d == d) terms.push_back({m.order[j], d * m.baseline.weight[j] * d, standard(prepared, j)});
  }
  for (const Watch& watch : m.watches) {
    const double value = row[watch.column];
    if (std::abs(value) >= kWild) terms.push_back({watch.column, kInfinity, value * kInfinity});
  }
  std::ranges::stable_sort(terms, std::greater{}, &Term::contribution);
  Explanation out;
  for (const Term& term : terms) {
    out.sensors.push_back(term.column);
    out.contributions.push_back(term.contribution);
    out.deviations.push_back(term.deviation);
    out.distance += term.contribution;
  }
  return out;
}

void Chart::standardize(const Rows& rows, std::span<double> out) const {
  const Model& m = *model_;
  m.check_width(rows.columns);
  if (out.size() != rows.rows * m.order.size()) throw InputError("out must be rows x sensors");
  const Standardizer standard(m);
  const std::vector<size_t> places = by_column(m);
  RowReader reader(rows);
  Array buffer;
  auto at = out.begin();
  for (size_t i = 0; i < rows.rows; ++i) {
    const double* x = m.prepare(reader[i], buffer);
    for (const size_t j : places) *at++ = standard(x, j);
  }
}

Diagnosis Chart::diagnose(double fdr) const {
  const Model& m = *model_;
  const std::uint64_t first = m.recent.total - m.recent.size();
  Diagnosis found = diagnose_rows(m, m.recent.size(), fdr, [&](size_t i) {
    return &m.recent.values[(first + i) % Recent::kRows * m.order.size()];
  });
  found.onset += first;
  return found;
}

Diagnosis Chart::diagnose(const Rows& rows, double fdr) const {
  model_->check_width(rows.columns);
  RowReader reader(rows);
  Array buffer;
  return diagnose_rows(*model_, rows.rows, fdr,
                       [&](size_t i) { return model_->prepare(reader[i], buffer); });
}

Summary Chart::summary() const {
  const Model& m = *model_;
  Summary s;
  for (const size_t j : by_column(m)) {
    s.sensors.push_back(m.order[j]);
    s.mean.push_back(m.centre(j));
    s.variance.push_back(m.variance(j));
  }
  s.learned = m.baseline.rows;
  s.monitored = m.recent.total;
  const Limit& limit = m.detectors.limit();
  s.trace2 = limit.law().spectrum.t2;
  s.trace3 = limit.law().spectrum.t3;
  if (needs_fourth_trace(m.options.limit)) s.trace4 = limit.law().spectrum.t4;
  s.correction = limit.correction();
  s.kappa1 = limit.cumulants()[0];
  s.kappa2 = limit.cumulants()[1];
  s.kappa3 = limit.cumulants()[2];
  s.skew_term = limit.skew_term();
  s.distance_limit = m.detectors.distance_limit();
  s.shrinkage = m.whitening.shrinkage;
  return s;
}

}  // namespace hdspc
