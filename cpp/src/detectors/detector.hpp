// A statistic of the stream that can raise an alarm. See docs/architecture.md for how to add one.
#pragma once

#include <array>
#include <memory>

#include "baseline/sample.hpp"
#include "limits/empirical.hpp"
#include "limits/limit.hpp"
#include "preprocessing/part.hpp"

namespace hdspc {

/// One row, as the stages left it. Sensors are in chart order.
struct Row {
  const double* prepared;  // after the stages that treat each sensor alone
  const double* whitened;  // after all stages: what the baseline is made of
  Distance distance;       // of `whitened` from the baseline
};

/// What a row is compared with.
struct Reference {
  const Baseline& baseline;
  const Limit& row;      // the distribution of one row's distance,
  const Limit& average;  // and of a standardised average of rows, if any detector remembers
};

/// What became of a row.
struct Outcome {
  bool judged;            // the detector was asked, and has filled `next`
  bool fired;             // it alarmed
  bool passed;            // the row was scored, and no detector alarmed
  const double* learned;  // the values that the baseline is about to learn, or null
};

/// The kept rows of the history, in order, each as if it were new.
struct History {
  const Sample& sample;
  const Mask& kept;
  size_t n_transformed;  // sensors [0, n_transformed) hold normal scores
};

inline constexpr size_t kMostStatistics = 2;
using Scores = std::array<double, kMostStatistics>;

class RowDetector : public Part {
 public:
  /// How many of `Scores` it fills. They get equal parts of its share.
  virtual size_t statistics() const { return 1; }

  /// Its share of alpha, relative to the other detectors.
  virtual double weight() const { return 1; }

  /// Whether earlier rows count. Such a detector is not asked about a row that alarms by itself,
  /// which would echo in it for many rows.
  virtual bool remembers() const { return false; }

  /// After it alarms, so many rows must pass before any is learned.
  virtual size_t learning_pause() const { return 0; }

  virtual void fit(const History& /*history*/) {}

  /// Each statistic as a standard normal score. Changes no state, but may leave work in `next`.
  virtual Scores judge(const Row& row, const Reference& reference, const State& state,
                       State& next) const = 0;

  /// Takes the row into the state. Called for every row.
  virtual void commit(const Outcome& /*outcome*/, const Baseline& /*baseline*/, State& /*next*/,
                      State& /*state*/) const {}

  /// A statistic with a memory crosses its limit in runs, and only a run's first row is a new
  /// alarm. This is the share of such rows, at a false-alarm rate of `alpha` for the detector.
  virtual Scores first_crossings(const Reference& /*reference*/, double /*alpha*/) const {
    return {1, 1};
  }

  unsigned bit = 0;                           // in Options::detect and Signal::fired
  std::array<RankMap, kMostStatistics> maps;  // correct its scores after the history's
};

/// A new detector for each bit that is set, ascending.
std::vector<std::shared_ptr<RowDetector>> make_detectors(unsigned bits);

}  // namespace hdspc
