#include "model/guard.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "support/estimates.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

struct Repeats {
  enum Lane { kLast, kRun, kExcluded, kRowRun, kLanes };
};

/// As normal scores. Leaving out what is beyond 4 takes a thousandth off a variance.
constexpr double kFarScore = 4, kOrdinaryScore = 2;

/// Whether every reading of a row is its sensor's last, and there is one at all.
bool repeats_row(const double* x, const Array& last) {
  bool any = false;
  for (size_t j = 0; j < last.size(); ++j) {
    if (x[j] == x[j] && x[j] != last[j]) return false;
    any |= x[j] == x[j];
  }
  return any;
}

}  // namespace

void Guard::serialize(Archive& io, Version, size_t p) {
  io(allowed_repeats_, log_chance_, allowed_row_repeats_);
  require(within(allowed_repeats_, p, 0) && within(log_chance_, p, -100, 0), "guard");
}

State Guard::start(size_t p) const {
  return {Array(p, kNaN), Array(p, 0.0), Array(p, 0.0), Array(1, 0.0)};
}

void Guard::check(const State& s) const {
  require(within(s[Repeats::kRun], log_chance_.size(), 0) && within(s[Repeats::kRowRun], 1, 0),
          "guard");
}

void Guard::reset(size_t j, State& s) const { s[Repeats::kRun][j] = s[Repeats::kExcluded][j] = 0; }

void Guard::fit(const Rows& history, const std::vector<size_t>& order, Workers& workers) {
  enum : std::uint8_t { kRead = 1, kChanged = 2 };
  constexpr size_t kColumns = 32;
  Mask charted(history.columns, 0), states(history.rows, 0);
  for (const size_t j : order) charted[j] = 1;
  std::vector<RunRecord> sensors(history.columns);
  std::mutex merging;
  workers.slices(history.columns, kColumns, [&](size_t from, size_t to) {
    const Matrix columns = read_columns(history, from, to);
    const size_t m = history.rows;
    Mask own(m, 0);
    std::uint8_t* const state = own.data();
    for (size_t j = from; j < to; ++j) {
      if (!charted[j]) continue;
      const double* x = columns[j - from];
      RunRecord sensor;
      double last = kNaN;
      for (size_t i = 0; i < m; ++i) {
        if (x[i] != x[i]) continue;
        const bool repeats = x[i] == last;
        sensor.add(repeats);
        last = x[i];
        state[i] |= repeats ? kRead : kRead | kChanged;
      }
      sensors[j] = sensor;
    }
    const std::lock_guard lock(merging);
    for (size_t i = 0; i < m; ++i) states[i] |= state[i];
  });
  for (const size_t j : order) {
    allowed_repeats_.push_back(sensors[j].allowed_run());
    log_chance_.push_back(std::log(sensors[j].chance()));
  }
  RunRecord rows;
  for (const std::uint8_t state : states) rows.add(state == kRead);
  allowed_row_repeats_ = 2 * rows.longest();
}

void Guard::find_stuck(Row& row, const State& s, std::vector<size_t>& stuck) const {
  const Array &last = s[Repeats::kLast], &run = s[Repeats::kRun];
  const size_t p = last.size();
  const double* raw = row.raw;
  row.repeats = run.data();
  stuck.clear();
  if (const double rows = s[Repeats::kRowRun][0] + 1;
      rows > allowed_row_repeats_ && repeats_row(raw, last)) {
    double log_chance = 0;
    for (size_t j = 0; j < p; ++j) {
      if (raw[j] == raw[j]) log_chance += rows * log_chance_[j], stuck.push_back(j);
    }
    if (log_chance < RunRecord::kLogRare) {
      row.row_repeats = rows;
    } else {
      stuck.clear();
    }
  }
  const bool some =
      kernels().repeats_too_long(raw, p, last.data(), run.data(), allowed_repeats_.data());
  for (size_t j = 0; some && row.row_repeats == 0 && j < p; ++j) {
    if (run[j] >= allowed_repeats_[j] && raw[j] == last[j]) stuck.push_back(j);
  }
  row.stuck = stuck;
}

void Guard::commit(const double* raw, State& s) const {
  double& row_run = s[Repeats::kRowRun][0];
  row_run = repeats_row(raw, s[Repeats::kLast]) ? row_run + 1 : 0;
  kernels().count_repeats(raw, allowed_repeats_.size(), s[Repeats::kLast].data(),
                          s[Repeats::kRun].data());
}

void Guard::drop_far_values(double* x, const Baseline& b, State& s) const {
  // The inverse of student_score.
  const double dof = b.sample_size() * b.traces.present - 1;
  const double far = (dof + 1) * std::expm1(kFarScore * kFarScore / (dof - 0.5));
  kernels().drop_far(b.mean.data(), b.weight.data(), b.size(), far, kOrdinaryScore * kOrdinaryScore,
                     s[Repeats::kExcluded].data(), x);
}

}  // namespace hdspc
