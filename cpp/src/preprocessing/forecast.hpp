// The stage that follows the process. A sensor is taken as a level plus noise, where the level is
// an AR(1) process, a random walk, or an offset that each lot draws anew. A Kalman filter forecasts
// it, and the stage's output is the forecast's error, scaled so that its variance stays the same
// after gaps and events, and at the start of a lot.
#pragma once

#include "preprocessing/stage.hpp"

namespace hdspc {

/// The fewest rows from which a history's course in time is judged.
inline constexpr size_t kLeastRowsInOrder = 30;

/// How one sensor moves. In steady state, level = phi * (level + gain * error).
struct Course {
  double phi = 0, gain = 0;  // both 0 if the sensor needs no forecast
  double centre = 0;         // its long-run mean; its last level if it wanders
  double slope = 0;          // of a steady trend, a row
  double deviation = 0;      // of the forecast's error
  double doubt = 0;          // the level's variance before the first row, over deviation^2
  double offsets = 0;        // the variance of its lots' offsets, likewise; 0 if it has none
  double lot_rows = 0;       // how long a lot lasts on average

  bool wanders() const { return phi == 1 && offsets == 0; }
  void serialize(Archive& io) { io(phi, gain, centre, slope, deviation, doubt, offsets, lot_rows); }
};

/// One for each column of a history in time order.
std::vector<Course> choose_courses(const Matrix& history, Workers& workers);

class Forecast final : public Stage {
 public:
  std::string_view name() const override { return "forecast"; }
  void serialize(Archive& io, Version version, size_t p) override;
  State start(size_t p) const override;
  void check(const State& state) const override;
  void reset(size_t j, State& state) const override;

  explicit Forecast(std::vector<Course> courses = {}) : courses_(std::move(courses)) { lay_out(); }

  /// Finds where the courses end, and replaces the rows by their errors. The filter follows
  /// `steady`, which is the history without its lasting faults; it is robust to the others.
  void fit_to(const Matrix& steady, Matrix& rows, Workers& workers);

  void apply(double* x, const State& state) const override;
  void commit(const StageRow& row, State& state) const override;
  double invert(size_t j, double error, const State& state) const override;

  /// Forgets sensor j's last `rows` readings, as far back as it can: they belong to an event.
  void rewind(size_t j, size_t rows, State& state) const;

  /// Makes sensor j's next few readings set its level, as at the start.
  void loosen(size_t j, State& state) const;

  /// Whether a reading is among those of the history, of a sensor that is followed.
  bool is_usual(size_t j, double reading, const State& state) const;

  /// The share of the error's variance that is doubt about the level, and so does not average out.
  double lasting_share(size_t j, const State& state) const;

  /// Two standard deviations of a forecast ten rows ahead. A sensor that moves less than that may
  /// have done so by itself, and is followed even in an event.
  double reach(size_t j) const { return reach_[j]; }

  const std::vector<Course>& courses() const { return courses_; }

 private:
  void lay_out();

  /// The chance that this row begins a lot, from all the sensors that come in lots.
  double new_lot_chance(const double* x, const State& state) const;

  std::vector<Course> courses_;
  std::vector<size_t> in_lots_;
  // The same by field, for the loops. Variances are over deviation^2.
  Array phi_, slope_, bound_, level_noise_, reading_noise_, reach_;
};

}  // namespace hdspc
