// A statistic of the stream that can raise an alarm. See docs/architecture.md for how to add one.
#pragma once

#include <array>
#include <memory>

#include "baseline/sample.hpp"
#include "limits/empirical.hpp"
#include "limits/limit.hpp"
#include "preprocessing/forecast.hpp"
#include "preprocessing/whitening.hpp"

namespace hdspc {

/// What open events hold against each sensor: the charted ones, then the watched ones. Every
/// array is null if the chart has no events.
struct Holds {
  const double* rows = nullptr;       // for how long it has been held; 0 if it is not
  const double* displaced = nullptr;  // not 0 if it is held as being off its level
  const double* causes = nullptr;     // the statistics that hold it, as bits; see RowDetector::flag
  const double* swings = nullptr;     // how often a displaced one has gone to the other side

  bool has(size_t j) const { return rows && rows[j] > 0; }

  /// A sensor may also be held on suspicion alone, until a statistic has made up its mind.
  bool has_reason(size_t j) const { return rows && (displaced[j] != 0 || causes[j] != 0); }

  bool has(size_t j, unsigned flag) const {
    return causes && (static_cast<std::uint64_t>(causes[j]) & flag);
  }
};

/// One row, as the stages left it. Sensors are in chart order.
struct Row {
  const double* raw = nullptr;       // the charted sensors of the caller's row
  const double* readings = nullptr;  // the same, at the levels that they had before any reset
  const double* prepared = nullptr;  // after all the stages that treat each sensor alone
  const double* whitened =
      nullptr;          // after all stages, with a gap for each sensor that an event holds
  Distance distance{};  // of `whitened` from the baseline

  Holds holds{};
  std::span<const double> excursions{};  // of each watched sensor beyond its range, or NaN
  std::span<const size_t> stuck{};       // the sensors that repeat a value beyond chance,
  const double* repeats = nullptr;       // how often each had done so before this row,
  double row_repeats = 0;                // and for how many rows the whole row has
};

/// What a row is compared with.
struct Reference {
  const Baseline& baseline;
  const Limit& row;      // the distribution of one row's distance,
  const Limit& average;  // and of a standardised average of rows, if any detector remembers
  const Whitening* whitening = nullptr;

  /// The baseline in terms of prepared rows, whether or not they are whitened afterwards.
  const double* centre() const { return (whitening ? whitening->centre : baseline.mean).data(); }
  double precision(size_t j) const {
    return whitening ? whitening->scale[j] * whitening->scale[j] : baseline.weight[j];
  }
};

/// What became of a row.
struct Outcome {
  bool counts;  // the detector was asked and has filled `next`, and the row may enter its memory
  bool start_again;       // it alarmed, and no event takes the matter over
  const double* learned;  // the values that the baseline is about to learn, or null
};

/// What a sensor that is set aside read in the history.
struct Range {
  double low, high;
};

/// The usable rows of the history, in order and in chart order.
struct History {
  const Options& options;
  const Matrix& readings;  // empty unless some detector `reads_history`
  const Matrix& prepared;  // after the stages that treat each sensor alone
  const Sample& sample;    // after all stages
  const Mask& kept;
  const Baseline& baseline;
  size_t n_transformed;      // sensors [0, n_transformed) hold normal scores
  const Forecast* forecast;  // or null
  double dependence;         // the share of the sensors whose past is known to predict them
  std::span<const Range> watched;
  const Array& steps;  // of the coarse gauges; 0 for other sensors
  Workers& workers;
};

/// What a deviation of one standard deviation in one sensor becomes, whitened and weighed: in that
/// sensor, and as the length of the whole row.
struct LoneGains {
  Array own, total;
};

inline constexpr size_t kMostStatistics = 3;
using Scores = std::array<double, kMostStatistics>;

/// The score of a statistic that has nothing to go on.
inline constexpr double kNoEvidence = -8;

class RowDetector : public Part {
 public:
  /// How many of `Scores` it fills. They get equal parts of its share.
  virtual size_t statistics() const { return 1; }

  /// Its share of alpha, relative to the other detectors.
  virtual double weight() const { return 1; }

  /// Whether earlier rows count. Such a detector is not asked about a row that alarms by itself,
  /// which would echo in it for many rows.
  virtual bool remembers() const { return false; }

  /// Whether it needs `History::readings`, and so cannot serve known parameters.
  virtual bool reads_history() const { return false; }

  /// Whether it applies rules and has no distribution. It is then asked even about a row with too
  /// few readings, and its limit is never fitted to a history.
  virtual bool is_rule() const { return false; }

  /// In a chart without events, so many rows must pass after its alarm before any is learned.
  virtual size_t learning_pause() const { return 0; }

  /// Whether what a statistic finds in a history is a change in its own right, however often the
  /// line does that. A replay then does not widen its limit.
  virtual bool keeps_limit(size_t /*statistic*/) const { return false; }

  /// Turns a starting state into the one before the history's rows, which are about to be replayed.
  virtual void go_back(size_t /*rows*/, State&) const {}

  virtual void fit(const History& /*history*/) {}

  /// Each statistic as a standard normal score, or NaN for none. Changes no state, but may leave
  /// work in `next`.
  virtual Scores judge(const Row& row, const Reference& reference, const State& state,
                       State& next) const = 0;

  /// Takes the row into the state. Called for every row.
  virtual void commit(const Row& /*row*/, const Outcome& /*outcome*/, const Baseline& /*baseline*/,
                      State& /*next*/, State& /*state*/) const {}

  /// A statistic with a memory crosses its limit in runs, and only a run's first row is a new
  /// alarm. This is the share of such rows, at a false-alarm rate of `alpha` for the detector.
  virtual Scores first_crossings(const Reference& /*reference*/, double /*alpha*/) const {
    return {1, 1, 1};
  }

  /// For `Chart::sensitivity`: lowers each sensor's `least` to the lone deviation, in standard
  /// deviations, that takes one of the statistics to its limit at once on a typical row.
  virtual void lower_to_lone_deviations(const Scores& /*limits*/, const Reference&,
                                        const LoneGains&, Array& /*least*/) const {}

  // The rest concerns events.

  struct Cause {
    /// Empty for a detector of single rows: what those mean depends on whether they last.
    const char* words = "";
    /// Whether it tests each sensor on its own. If not, an event names the sensors that are off
    /// their levels, and `evidence` only says where to look.
    bool names_sensors = false;
    /// Whether such a sensor stays held for as long as `still_holds`. If not, it is taken to be
    /// off its level, and is held until it is back.
    bool holds_sensors = false;
    /// Whether a change of level raises it too, and should then be called that.
    bool sees_levels = false;

    bool is_step() const { return names_sensors && !holds_sensors; }
  };
  virtual Cause cause(size_t /*statistic*/, const Row& /*row*/) const { return {}; }

  /// For how many rows, this one included, sensor j has been wrong; 0 if its level must tell.
  virtual double rows_wrong(size_t /*statistic*/, size_t /*j*/, const Row&, const State&) const {
    return 0;
  }

  /// After a statistic alarmed: a signed normal score for each sensor, left at 0 for none. By
  /// default, the row's deviations.
  virtual void evidence(size_t statistic, const Row& row, const Reference& reference,
                        const State& next, std::span<double> z) const;

  /// Whether sensor j still looks wrong to this statistic, which `found` it or else only suspects.
  virtual bool still_holds(size_t /*statistic*/, size_t /*j*/, bool /*found*/, const Row&,
                           const State& /*next*/) const {
    return false;
  }

  /// Sensor j is back from an event that lasted so many rows, which the state should forget.
  virtual void release(size_t /*j*/, double /*rows*/, State& /*state*/) const {}

  /// The bit of one statistic, among those of the chart's detectors.
  unsigned flag(size_t statistic) const { return 1u << (first_flag + statistic); }

  unsigned bit = 0;  // in Options::detect and Signal::fired
  size_t first_flag = 0;
  std::array<RankMap, kMostStatistics> maps;  // correct its scores after the history's
};

/// A new detector for each bit that is set, ascending.
std::vector<std::shared_ptr<RowDetector>> make_detectors(unsigned bits);

}  // namespace hdspc
