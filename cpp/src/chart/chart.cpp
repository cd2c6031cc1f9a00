// Making a chart, scoring and monitoring.
#include "hdspc/chart.hpp"

#include <cmath>
#include <set>

#include "model/model.hpp"
#include "support/distributions.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

using std::to_string;

/// Working space, so that no row allocates.
struct Scratch {
  Array prepared, whitened;
  Drift next;
};
thread_local Scratch scratch;

void check_setup(size_t rows, size_t columns, const Options& options, const Labels& labels) {
  options.validate();
  if (columns == 0 || columns > kMostColumns) {
    throw InputError("a chart takes 1 to " + to_string(kMostColumns) + " sensors, not " +
                     to_string(columns));
  }
  if (!labels.columns.empty() && labels.columns.size() != columns) {
    throw InputError(to_string(labels.columns.size()) + " names for " + to_string(columns) +
                     " sensors");
  }
  if (!labels.rows.empty() && labels.rows.size() != rows) {
    throw InputError(to_string(labels.rows.size()) + " ids for " + to_string(rows) +
                     " history rows; give one for each row");
  }
  std::set<std::string_view> seen;
  for (size_t j = 0; j < labels.columns.size(); ++j) {
    if (!seen.insert(labels.columns[j]).second) {
      throw InputError(sensor_name(labels, j) + " is duplicated; give each column its own name");
    }
  }
}

double score_row(const Model& m, const double* row) {
  Scratch& s = scratch;
  return m.judge(row, m.whiten(m.prepare(row, s.prepared), s.whitened), s.next, nullptr).z;
}

/// Scores rows [first, last) where they lie, in row-major or column-major order.
template <class T>
void score_in_place(const Model& m, const DistanceKernels<T>& kernel, const T* values,
                    const Rows& rows, size_t first, size_t last, double* z) {
  const double *mean = m.baseline.mean.data(), *weight = m.baseline.weight.data();
  const size_t p = rows.columns;
  if (rows.column_stride == 1) {
    // One row from each quarter at a time: memory delivers a few long streams fastest, and the
    // limits are worked out while it does.
    const auto score = [&](size_t i, size_t n, size_t apart) {
      Distance distances[kTile];
      kernel.by_rows(values + offset_of(rows, i, 0), offset_of(rows, apart, 0), n, mean, weight, p,
                     distances);
      for (size_t k = 0; k < n; ++k) z[i + k * apart] = m.detectors.shift_z(distances[k]);
    };
    const size_t quarter = (last - first) / kTile;
    for (size_t i = first; i < first + quarter; ++i) score(i, kTile, quarter);
    for (size_t i = first + kTile * quarter; i < last; ++i) score(i, 1, 0);
    return;
  }
  const size_t n = last - first;
  Array sum(n, 0.0), missing(n, 0.0);
  kernel.by_columns(values + first, rows.column_stride, n, mean, weight, p, sum.data(),
                    missing.data());
  m.detectors.shift_z(sum.data(), missing.data(), n, z + first);
}

}  // namespace

Chart::Chart(Model model) : model_(std::make_unique<Model>(std::move(model))) {}
Chart::Chart(const Chart& other) : model_(std::make_unique<Model>(*other.model_)) {}
Chart::Chart(Chart&&) noexcept = default;
Chart::~Chart() = default;
Chart& Chart::operator=(Chart other) noexcept {
  model_.swap(other.model_);
  return *this;
}

Chart Chart::fit(const Rows& history, const Options& options, Labels labels, const Poll& poll) {
  check_setup(history.rows, history.columns, options, labels);
  return Chart(fit_model(history, options, std::move(labels), poll));
}

Chart Chart::from_parameters(std::span<const double> mean, std::span<const double> covariance,
                             const Options& options, Labels labels) {
  check_setup(0, mean.size(), options, labels);
  return Chart(known_model(mean, covariance, options, std::move(labels)));
}

Chart Chart::from_bytes(std::string_view bytes) { return Chart(load_model(bytes)); }
std::string Chart::to_bytes() const { return save_model(*model_); }

size_t Chart::columns() const { return model_->treatments.size(); }
bool Chart::learns() const { return model_->learns(); }
double Chart::threshold() const { return model_->detectors.threshold(); }
const Options& Chart::options() const { return model_->options; }
const Labels& Chart::labels() const { return model_->labels; }
const Phase1& Chart::phase1() const { return *model_->phase1; }
const std::vector<Treatment>& Chart::treatments() const { return model_->treatments; }

std::span<const double> Chart::known_correlation() const {
  return model_->correlation ? std::span(*model_->correlation) : std::span<const double>();
}

double Chart::score(std::span<const double> row) const {
  const Model& m = *model_;
  m.check_width(row.size());
  if (!m.direct() || !m.detectors.shift_only()) return score_row(m, row.data());
  Distance distance;
  kernels().f64.by_rows(row.data(), 0, 1, m.baseline.mean.data(), m.baseline.weight.data(),
                        row.size(), &distance);
  return m.detectors.shift_z(distance);
}

void Chart::score(const Rows& rows, std::span<double> z, const Poll& poll) const {
  const Model& m = *model_;
  m.check_width(rows.columns);
  if (z.size() != rows.rows) throw InputError("z must have one place for each row");
  const bool in_place =
      m.direct() && m.detectors.shift_only() && (rows.column_stride == 1 || rows.row_stride == 1);
  // Columns are read in long runs. Otherwise a task is some tens of microseconds or more.
  const size_t run = 8192 * std::clamp<size_t>(rows.rows / 32768, 1, 4);
  const size_t step = in_place && rows.column_stride != 1 ? run
                      : in_place ? Workers::rows_per_task(rows.columns / 8 + 1)
                                 : Workers::rows_per_task(rows.columns);
  Workers workers(rows.rows > step ? m.options.threads : 1, poll);
  workers.slices(rows.rows, step, [&](size_t first, size_t last) {
    if (in_place && rows.f32) {
      score_in_place(m, kernels().f32, rows.f32, rows, first, last, z.data());
    } else if (in_place) {
      score_in_place(m, kernels().f64, rows.f64, rows, first, last, z.data());
    } else {
      RowReader reader(rows);
      for (size_t i = first; i < last; ++i) z[i] = score_row(m, reader[i]);
    }
  });
}

Signal Chart::update(std::span<const double> row) {
  Model& m = *model_;
  m.check_width(row.size());
  Scratch& s = scratch;
  const double* prepared = m.prepare(row.data(), s.prepared);
  const double* x = m.whiten(prepared, s.whitened);
  Signal signal;
  const Verdict verdict = m.judge(row.data(), x, s.next, &signal.moved);
  signal.z = verdict.z;
  signal.p_value = normal_tail(verdict.z);
  signal.fired = verdict.fired;
  m.recent.add(prepared, m.order.size());

  if (verdict.fired & kDrift) {
    m.drift.restart(m.order.size());
    m.hold = Drift::kHold;
  }
  if (verdict.fired || std::isnan(verdict.z)) return signal;
  if (verdict.stepped) std::swap(m.drift, s.next);
  if (m.hold > 0) {
    --m.hold;
  } else if (m.learns()) {
    signal.learned = true;
    m.drift.note_learning(x, m.baseline);
    if (m.baseline.learn(x, m.options)) {
      m.detectors.configure(m.options, m.baseline, m.curves.size());
    } else {
      m.detectors.resize(m.baseline);
    }
  }
  return signal;
}

Run Chart::monitor(const Rows& rows, bool examine, const Poll& poll) {
  model_->check_width(rows.columns);
  Workers workers(1, poll);
  RowReader reader(rows);
  Run run;
  run.signals.reserve(rows.rows);
  for (size_t i = 0; i < rows.rows; ++i) {
    workers.check();
    const std::span row(reader[i], rows.columns);
    run.signals.push_back(update(row));
    if (!examine || !run.signals.back().alarm()) continue;
    Explanation top = explain(row);
    const size_t n = std::min<size_t>(10, top.sensors.size());
    const auto head = [&](const auto& all) { return std::vector(all.begin(), all.begin() + n); };
    top = {head(top.sensors), head(top.contributions), head(top.deviations), top.distance};
    run.alarms.push_back({i, std::move(top), diagnose()});
  }
  return run;
}

}  // namespace hdspc
