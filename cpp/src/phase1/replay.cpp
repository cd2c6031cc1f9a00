#include "phase1/replay.hpp"

#include <algorithm>
#include <cmath>

#include "model/pass.hpp"
#include "support/estimates.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

constexpr size_t kStretches = 5;

/// Neighbouring normal scores this far apart are not of one tail.
constexpr double kGap = 1.5;

class Replayer {
 public:
  Replayer(const Model& model, const StagedRows& rows)
      : trial{model.design, {}, model.stream, {}, model.limits},
        held_out(rows.sample),
        scores(model.design->detectors.size()),
        rows_(rows),
        gaps_(model.baseline.size(), kNaN) {
    held_out.adopt_held_out(model.baseline, rows.kept);
    trial.baseline.mean = model.baseline.mean;
    trial.baseline.weight = model.baseline.weight;
    trial.limits.threshold = kInfinity;  // so that every row enters every memory
    for (size_t d = 0; d < scores.size(); ++d) {
      model.design->detectors[d]->go_back(rows.kept.size(), trial.stream.detectors[d]);
    }
  }

  /// A row that does not count is still a reading to "step", which is robust by itself.
  void add(size_t i, bool counts) {
    const double* whitened = counts ? held_out.y[i] : gaps_.data();
    const double* prepared = counts && rows_.prepared.rows ? rows_.prepared[i] : whitened;
    pass_.replay(trial, rows_.readings.rows ? rows_.readings[i] : prepared, prepared, whitened);
    for (size_t d = 0; d < scores.size(); ++d) {
      for (size_t k = 0; k < trial.design->detectors[d]->statistics(); ++k) {
        scores[d][k].push_back(pass_.last_score(d, k));
      }
    }
  }

  Model trial;
  Sample held_out;
  Replay scores;

 private:
  const StagedRows& rows_;
  Array gaps_;
  Pass pass_;
};

/// Whether row i is more like the rows after it than those before: the first of a lot, say, and
/// not a bad wafer.
bool begins_a_level(const Matrix& x, const Array& noise, size_t i) {
  if (i < 3 || i + 3 >= x.rows) return false;
  double apart[2] = {};
  for (size_t j = 0; j < x.columns; ++j) {
    for (const size_t side : {0, 1}) {
      const size_t first = side ? i + 1 : i - 3;
      const double three[] = {x[first][j], x[first + 1][j], x[first + 2][j]};
      const double u = (x[i][j] - median(three)) / noise[j];
      if (u == u) apart[side] += std::min(u * u, 25.0);
    }
  }
  // By chance, each sensor adds about 2 to the standard deviation of the difference.
  return apart[1] < 0.75 * apart[0] && apart[0] - apart[1] > 10 * std::sqrt(x.columns);
}

/// The rows that show what a healthy line does. Those that the fit left out count too if they are
/// its own tail, with no gap between their scores and the kept rows', or if they begin a level.
Mask healthy_rows(const Model& model, const StagedRows& rows, const std::vector<double>& z) {
  std::vector<double> left_out;
  double reach = 0;
  for (size_t i = 0; i < z.size(); ++i) {
    if (rows.kept[i]) reach = std::max(reach, z[i]);
    if (!rows.kept[i] && z[i] == z[i]) left_out.push_back(z[i]);
  }
  std::ranges::sort(left_out);
  for (const double score : left_out) {
    if (score < reach + kGap) reach = std::max(reach, score);
  }
  Array noise;
  if (model.design->forecast && !left_out.empty()) {
    const Matrix columns = read_columns(view(rows.readings), 0, rows.readings.columns);
    for (size_t j = 0; j < columns.rows; ++j)
      noise.push_back(noise_deviation({columns[j], z.size()}));
  }
  Mask healthy = rows.kept;
  for (size_t i = 0; i < z.size(); ++i) {
    healthy[i] =
        healthy[i] || z[i] <= reach || (!noise.empty() && begins_a_level(rows.readings, noise, i));
  }
  return healthy;
}

}  // namespace

Replay replay_rows(const Model& model, const StagedRows& rows, Workers& workers) {
  const Baseline& b = model.baseline;
  Replayer replayer(model, rows);
  replayer.trial.baseline.count.assign(b.size(), kInfinity);  // the rows are centred on this mean
  for (const size_t i : where(rows.kept)) {
    workers.check();
    double* x = replayer.held_out.y[i];
    for (size_t j = rows.sample.held_out.columns; j < b.size(); ++j) {
      const double n = b.count[j], d = x[j] - b.mean[j];
      const double rest = 1 - n / (n - 1) * d * d / b.squares[j];
      x[j] = b.mean[j] + d * n / (n - 1) / std::sqrt(std::max(rest, 1e-6) * (n - 1) / (n - 2));
    }
    replayer.add(i, true);
  }
  return std::move(replayer.scores);
}

Replay replay_stretches(const Model& model, const StagedRows& rows, const std::vector<double>& z,
                        Workers& workers) {
  const Mask healthy = healthy_rows(model, rows, z);
  const size_t m = z.size();
  Replayer replayer(model, rows);
  Baseline& b = replayer.trial.baseline;
  for (size_t stretch = 0; stretch < kStretches; ++stretch) {
    const size_t first = m * stretch / kStretches, last = m * (stretch + 1) / kStretches;
    Mask others = rows.kept;
    std::fill(others.begin() + first, others.begin() + last, 0);
    b = rows.sample.moments(others, true, workers);
    b.even_weights = model.baseline.even_weights;
    b.set_weights();
    replayer.trial.limits.resize(*model.design, b);
    for (size_t i = first; i < last; ++i) {
      workers.check();
      replayer.add(i, healthy[i]);
    }
  }
  return std::move(replayer.scores);
}

}  // namespace hdspc
