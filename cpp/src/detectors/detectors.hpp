// The statistics of a row, and how they share one false-alarm rate.
#pragma once

#include <algorithm>
#include <functional>

#include "baseline/baseline.hpp"
#include "limits/empirical.hpp"
#include "limits/limit.hpp"

namespace hdspc {

/// An EWMA of each sensor's standardised value. The error of the baseline's mean is in every row
/// and does not average out, so the EWMA's exact variance is carried along, with its covariance
/// with that error. This holds whichever rows are learned and whichever cells are missing.
struct Drift {
  static constexpr double kLambda = 0.1;

  /// After a drift alarm the EWMA starts again, and this many rows in a row must pass without
  /// another before any is learned.
  static constexpr std::uint64_t kHold = 50;

  Array level, variance, covariance;

  void restart(size_t p) { level = variance = covariance = Array(p, 0.0); }

  /// Call before the baseline learns row x.
  void note_learning(const double* x, const Baseline& baseline);
};

/// "Drift" looks at the EWMA twice: at the sum over the sensors, and at the largest one.
enum Statistic { kRowSum, kRowLargest, kEwmaSum, kEwmaLargest, kStatistics };
using Scores = std::array<double, kStatistics>;

struct Verdict {
  double z = kNaN;
  unsigned fired = 0;
  bool stepped = false;  // whether the row entered the EWMA
};

class Detectors {
 public:
  Calibration calibration;
  std::array<RankMap, kStatistics> maps;  // for the empirical limit

  /// Call when the baseline is new or its traces change. Its first `transformed` sensors are so.
  void configure(const Options& options, const Baseline& baseline, size_t transformed);

  /// Call when the baseline has only grown.
  void resize(const Baseline& baseline);

  double threshold() const { return threshold_; }
  bool shift_only() const { return detect_ == kShift; }
  const Limit& limit() const { return limit_; }
  double shift_z(Distance distance) const { return maps[kRowSum](limit_.z(distance)); }
  void shift_z(const double* sum, const double* missing, size_t n, double* z) const {
    limit_.z(sum, missing, n, z);
    if (!maps[kRowSum].from.empty()) std::transform(z, z + n, z, std::cref(maps[kRowSum]));
  }
  double distance_limit() const;

  /// Judges prepared row x, and writes to `next` what the EWMA would become.
  Verdict judge(const double* x, const Baseline& baseline, const Drift& drift, Drift& next) const;

  /// Each statistic as a normal score of its own, before the empirical map.
  double row_largest(const double* x, const Baseline& baseline, size_t present) const;
  void ewma_scores(const double* x, const Baseline& baseline, const Drift& drift, Drift& next,
                   Scores& scores) const;

 private:
  double largest_score(double squared, size_t present) const;

  unsigned detect_ = kShift;
  double threshold_ = 0;
  size_t transformed_ = 0;
  Limit limit_, ewma_limit_;
  Scores tries_{};  // see score_of_best
  Array zeros_, ones_;
};

}  // namespace hdspc
