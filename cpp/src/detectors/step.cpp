// "step": lasting changes of level, however glitchy the sensor. It works on the median of each
// sensor's last eleven readings, which five glitches in a row cannot move, and has two statistics:
//
// - the jump of that median from its own recent average, which finds a step within ten rows.
//   Eight of the eleven readings must have made it;
// - its distance from the history's level, which finds a ramp that a forecast or a learning
//   baseline follows. For a sensor that wanders, the range allowed widens with time.
//
// Each is scaled by its own spread in the history, so neither assumes independent or normal rows.
#include <algorithm>
#include <cmath>

#include "detectors/detector.hpp"
#include "detectors/statistics.hpp"
#include "support/distributions.hpp"
#include "support/estimates.hpp"
#include "support/per_thread.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

class Step final : public RowDetector {
  static constexpr size_t kWindow = 11, kLasting = 8;
  static constexpr double kLambda = 0.1;  // of the average that a jump is measured from
  static constexpr double kFaint = 2;     // a jump below this score needs no closer look
  enum Statistic { kJump, kLevel };
  // The window has the last ten readings, of which kLower and kUpper are the middle two.
  enum Lane { kReadings, kSeen, kLower, kUpper, kAverage, kAge, kLanes };
  enum Work { kJumps, kLevels, kWorkLanes };

  std::string_view name() const override { return "step"; }
  size_t statistics() const override { return 2; }
  double weight() const override { return 0.15; }
  bool remembers() const override { return true; }
  bool reads_history() const override { return true; }
  bool keeps_limit(size_t statistic) const override { return statistic == kJump; }

  void serialize(Archive& io, Version, size_t p) override {
    io(usual_jump_, jump_scale_, anchor_, variance_, wander_, pace_);
    require(within(usual_jump_, p) && within(jump_scale_, p, 0) && within(anchor_, p) &&
                within(variance_, p, 1e-300) && within(wander_, p, 0) && within(pace_, p, 0),
            "step");
    if (io.loading()) set_first_scales();
  }

  static State blank(size_t p) {
    State s(kLanes, Array(p, 0.0));
    s[kReadings].resize((kWindow - 1) * p, 0.0);
    return s;
  }

  /// A window begins full of the history's level, so that a step from its first row is found as
  /// soon as a later one.
  void restart_window(size_t j, State& s) const {
    s[kSeen][j] = 0;
    s[kLower][j] = s[kUpper][j] = anchor_[j];
    for (size_t k = 0; k + 1 < kWindow; ++k) s[kReadings][k * anchor_.size() + j] = anchor_[j];
  }

  State start(size_t p) const override {
    State s = blank(p);
    for (size_t j = 0; j < p; ++j) restart_window(j, s);
    return s;
  }

  void check(const State& s) const override {
    for (const Array& lane : s) require(within(lane, lane.size()), "step state");
    require(within(s[kSeen], anchor_.size(), 0, 2 * kWindow), "step state");
  }

  static double median_with(double x, double lower, double upper) {
    const double raised = lower > x ? lower : x;
    return upper < raised ? upper : raised;
  }

  /// Until the window is full a jump is from the history's level, and has the doubt about that too.
  void set_first_scales() {
    first_scale_ = jump_scale_;
    for (size_t j = 0; j < anchor_.size(); ++j) {
      first_scale_[j] /= std::sqrt(1 + variance_[j] * jump_scale_[j] * jump_scale_[j]);
    }
  }

  /// The score of the largest jump that at least `kLasting` of the window's readings have made,
  /// this one among them. A median alone flips too easily between the two modes of a sensor that
  /// has them.
  double lasting_score(const Array& jumps, const Row& row, const State& s) const {
    const size_t p = jumps.size();
    double largest = 0;
    kernels().excess_squares(jumps.data(), p, 0, &largest);
    if (largest <= kFaint * kFaint) return largest_score(largest, p, {});
    largest = kFaint;
    for (size_t j = 0; j < p; ++j) {
      if (!(std::abs(jumps[j]) > largest)) continue;
      std::array<double, kWindow> moves;
      for (size_t k = 0; k < kWindow; ++k) {
        const double x = k == 0 ? row.readings[j] : s[kReadings][(k - 1) * p + j];
        const double move = s[kSeen][j] >= kWindow
                                ? (x - s[kAverage][j] - usual_jump_[j]) * jump_scale_[j]
                                : (x - anchor_[j]) * first_scale_[j];
        moves[k] = jumps[j] < 0 ? -move : move;
      }
      const double now = moves[0];
      std::ranges::nth_element(moves, moves.end() - kLasting);
      largest = std::max(largest, std::min(now, moves[kWindow - kLasting]));
    }
    return largest_score(largest * largest, p, {});
  }

  Scores judge(const Row& row, const Reference&, const State& s, State& next) const override {
    const size_t p = anchor_.size();
    next.resize(kWorkLanes);
    for (Array& lane : next) lane.resize(p);
    double* __restrict jumps = next[kJumps].data();
    double* __restrict levels = next[kLevels].data();
    HDSPC_INDEPENDENT
    for (size_t j = 0; j < p; ++j) {
      const double middle = median_with(row.readings[j], s[kLower][j], s[kUpper][j]);
      const double age = std::abs(s[kAge][j]), seen = s[kSeen][j];
      const double jump = (middle - s[kAverage][j] - usual_jump_[j]) * jump_scale_[j];
      const double level =
          (middle - anchor_[j]) / std::sqrt(variance_[j] + age * (wander_[j] + age * pace_[j]));
      const double first = (middle - anchor_[j]) * first_scale_[j];
      jumps[j] = seen >= kWindow ? jump : age < kWindow ? first : kNaN;
      levels[j] = seen >= kWindow - 1 ? level : kNaN;
    }
    if (!row.holds.rows)
      return {lasting_score(next[kJumps], row, s), few_or_one_score(next[kLevels])};

    // A sensor in an event may step again, once its window is past the first step. That is news
    // only if it goes further than it had gone, and does not end in its usual range, and the sensor
    // is not known to be noisy.
    thread_local auto& free = per_thread<Array>();
    free.resize(p);
    for (size_t j = 0; j < p; ++j) {
      const double rows = row.holds.rows[j];
      free[j] = rows > 0 ? 0 : levels[j];
      if (rows == 0) continue;
      const double gone = std::abs(s[kAverage][j] - anchor_[j]) * jump_scale_[j];
      const bool old = rows <= kWindow || std::abs(levels[j]) < 3 || std::abs(jumps[j]) < gone;
      const bool erratic = row.holds.swings[j] > 1 || row.holds.has(j, ~flag(kLevel));
      if (old || erratic) jumps[j] = 0;
    }
    return {lasting_score(next[kJumps], row, s), few_or_one_score(free)};
  }

  /// Takes one reading a sensor into the windows. Writes the medians, or NaN for none.
  static void advance(const double* x, const double* held_rows, State& s, double* medians) {
    const size_t p = s[kSeen].size();
    double *const readings = s[kReadings].data(), *const counts = s[kSeen].data();
    double *const averages = s[kAverage].data(), *const ages = s[kAge].data();
    double *const lower = s[kLower].data(), *const upper = s[kUpper].data();
    for (size_t j = 0; j < p; ++j) {
      if (std::isnan(x[j])) continue;
      const unsigned place = static_cast<unsigned>(counts[j]) % unsigned{kWindow - 1};
      readings[place * p + j] = median_with(x[j], -kWild, kWild);
    }
    const auto follow = [&](auto is_newly_held) {
      HDSPC_INDEPENDENT
      for (size_t j = 0; j < p; ++j) {
        const double middle = median_with(x[j], lower[j], upper[j]);
        const double seen = counts[j], average = averages[j];
        medians[j] = seen >= kWindow - 1 ? middle : kNaN;
        ++ages[j];
        const double bounded = median_with(middle, -kWild, kWild);
        const bool fresh = (seen < kWindow) | is_newly_held(j);
        const double moved = fresh ? bounded : average + kLambda * (bounded - average);
        // `seen` counts to 2 * 10, and then goes round its last ten values.
        const double next = seen < 2 * (kWindow - 1) ? seen + 1 : kWindow;
        averages[j] = x[j] == x[j] ? moved : average;
        counts[j] = x[j] == x[j] ? next : seen;
      }
    };
    if (held_rows) {
      follow([&](size_t j) -> bool { return (held_rows[j] > 0) & (held_rows[j] <= kWindow); });
    } else {
      follow([](size_t) { return false; });
    }
    kernels().middle_of_ten(readings, p, lower, upper);
  }

  void commit(const Row& row, const Outcome&, const Baseline&, State&, State& s) const override {
    thread_local auto& medians = per_thread<Array>();
    medians.resize(anchor_.size());
    advance(row.readings, row.holds.rows, s, medians.data());
  }

  Scores first_crossings(const Reference& reference, double alpha) const override {
    const double z = normal_score(alpha / (4 * reference.baseline.size()));
    const double share = first_crossing_share(1, z * z, 2.0 / kWindow);
    return {share, share};
  }

  Cause cause(size_t statistic, const Row&) const override {
    return statistic == kJump ? Cause{"step", true} : Cause{"slow drift", true, true};
  }

  double rows_wrong(size_t statistic, size_t j, const Row& row, const State& s) const override {
    if (statistic != kJump) return 0;
    const double before = s[kSeen][j] >= kWindow ? s[kAverage][j] : anchor_[j];
    const double rise = median_with(row.readings[j], s[kLower][j], s[kUpper][j]) - before;
    double rows = 1;
    for (size_t k = 0; k + 1 < kWindow; ++k) {
      rows += (s[kReadings][k * anchor_.size() + j] - before) / rise > 0.5;
    }
    return rows;
  }

  void evidence(size_t statistic, const Row& row, const Reference&, const State& next,
                std::span<double> z) const override {
    for (size_t j = 0; j < anchor_.size(); ++j) {
      z[j] = statistic == kJump ? next[kJumps][j] : row.holds.has(j) ? 0 : next[kLevels][j];
    }
  }

  bool still_holds(size_t statistic, size_t j, bool found, const Row&,
                   const State& next) const override {
    return statistic == kLevel && found && !(std::abs(next[kLevels][j]) < 2.5);
  }

  void release(size_t j, double rows, State& s) const override {
    if (rows > kWindow / 2) restart_window(j, s);  // fewer have not moved the median
  }

  void reset(size_t j, State& s) const override {
    restart_window(j, s);
    s[kAge][j] = 0;
  }

  /// The anchor of a sensor that wanders is where the history ends.
  void go_back(size_t rows, State& s) const override {
    std::ranges::fill(s[kAge], -static_cast<double>(rows));
  }

  void fit(const History& history) override;

  Array usual_jump_, jump_scale_, first_scale_;
  Array anchor_, variance_, wander_, pace_;  // the variance grows as wander * age + pace * age^2
};

/// The mean square of each half of a series, over `unit`, with no value counted beyond `most`.
void mean_squares(std::span<const double> series, double unit, double most, Halves& halves,
                  size_t j) {
  double sum[2] = {}, count[2] = {};
  for (size_t i = 0; i < series.size(); ++i) {
    if (std::isnan(series[i])) continue;
    const size_t half = 2 * i >= series.size();
    sum[half] += std::pow(std::min(std::abs(series[i]), most) / unit, 2);
    ++count[half];
  }
  // One made-up value at the variance of a median of independent readings keeps both above 0.
  halves.early[j] = (sum[0] + 0.14) / (count[0] + 1);
  halves.late[j] = (sum[1] + 0.14) / (count[1] + 1);
}

/// The standard error of the logarithm of such a mean square, from the correlation between values
/// a window apart. A slow sensor has shown few of its swings.
double mean_square_error(std::span<const double> series, size_t window, double most) {
  double products = 0, squares = 0, n = 0;
  for (size_t i = window; i < series.size(); ++i) {
    const double a = std::clamp(series[i], -most, most),
                 b = std::clamp(series[i - window], -most, most);
    if (a == a && b == b) products += a * b, squares += (a * a + b * b) / 2, ++n;
  }
  const double r = squares > 0 ? std::min(std::abs(products) / squares, 0.99) : 0;
  return std::sqrt(2 * window / std::max(n, 1.0) * (1 + r * r) / (1 - r * r));
}

/// The least standard deviation that a median is credited with. It puts the limits near three
/// robust standard deviations of the readings, which leaves small changes to "drift", and beyond
/// one step of a coarse gauge.
double least_deviation(std::span<const double> readings, double centre, double step) {
  std::vector<double> sizes;
  for (const double x : readings) sizes.push_back(std::abs(x - centre));
  return std::max({0.6 * 1.4826 * median(sizes), step / 3, 1 / kWild});
}

void Step::fit(const History& history) {
  const size_t m = history.readings.rows, p = history.readings.columns;
  if (m < kLeastRowsInOrder) {
    throw InputError("\"step\" needs a history of at least " + std::to_string(kLeastRowsInOrder) +
                     " rows");
  }
  for (Array* field : {&usual_jump_, &jump_scale_, &anchor_, &variance_, &wander_, &pace_}) {
    field->assign(p, 0.0);
  }
  const auto wanders = [&](size_t j) {
    return history.forecast && history.forecast->courses()[j].wanders();
  };
  const size_t lag = std::max(m / 8, kWindow);
  Array unit(p), least(p), jump_error(p), level_error(p);
  Halves of_jump(p), of_level(p);
  history.workers.slices(p, 32, [&](size_t first, size_t last) {
    const size_t width = last - first;
    const Matrix readings = read_columns(view(history.readings), first, last);
    Matrix medians(width, m), jumps(width, m);
    State s = blank(width);
    Array middle(width), before;
    for (size_t i = 0; i < m; ++i) {
      before = s[kAverage];
      for (size_t k = 0; k < width; ++k) before[k] = s[kSeen][k] >= kWindow ? before[k] : kNaN;
      advance(history.readings[i] + first, nullptr, s, middle.data());
      for (size_t k = 0; k < width; ++k) {
        medians[k][i] = middle[k];
        jumps[k][i] = middle[k] - before[k];
      }
    }
    for (size_t k = 0, j = first; k < width; ++k, ++j) {
      const std::span<double> level(medians[k], m), jump(jumps[k], m);
      const std::span<const double> own(readings[k], m);
      unit[j] = std::max(noise_deviation(own), 1 / kWild);
      anchor_[j] = median(own);
      least[j] = std::min(least_deviation(own, anchor_[j], history.steps[j]), kWild);
      if (wanders(j)) {
        usual_jump_[j] = history.forecast->courses()[j].slope / kLambda;
        anchor_[j] = history.forecast->courses()[j].centre;
      }
      for (double& value : jump) value -= usual_jump_[j];
      const double far_jump = 4 * robust_deviation(jump);
      mean_squares(jump, unit[j], far_jump, of_jump, j);
      jump_error[j] = mean_square_error(jump, kWindow, far_jump);

      if (wanders(j)) {
        // It may go on at the pace that it kept up through the history, where a walk would not.
        const double moved = median(level.last(lag)) - median(level.first(lag + kWindow));
        for (size_t i = m; i-- > 0;) level[i] -= i < lag ? kNaN : level[i - lag];
        const double chance = robust_deviation(level, median(level)) * std::sqrt(1.0 * m / lag);
        pace_[j] = std::pow(beyond_chance(moved, chance) / m, 2);
      } else {
        // From the other half's level, so that the anchor's error is in it, and more.
        const double early = median(own.first(m / 2)), late = median(own.last(m / 2));
        for (size_t i = 0; i < m; ++i) level[i] -= (anchor_[j] + (2 * i < m ? late : early)) / 2;
      }
      const double far_level = 4 * robust_deviation(level);
      mean_squares(level, unit[j], far_level, of_level, j);
      level_error[j] = mean_square_error(level, kWindow, far_level);
    }
  });

  const double least_error = std::sqrt(2.0 * kWindow / m) / 2;
  const Pooled jump = pool(of_jump, least_error), level = pool(of_level, least_error);
  for (size_t j = 0; j < p; ++j) {
    const Course course = history.forecast ? history.forecast->courses()[j] : Course{};
    const double between_lots = course.deviation * std::sqrt(course.offsets);
    const auto variance = [&](const Pooled& pooled, double own_error, double floor) {
      const double error = pooled.error * std::max(own_error / pooled.alone_error, 1.0);
      return std::max(pooled.variances[j] * allowance(error) * unit[j] * unit[j], floor * floor);
    };
    const double of_jumps = variance(jump, jump_error[j], std::max(least[j], between_lots)),
                 of_levels = variance(level, level_error[j], least[j] * 0.7);
    jump_scale_[j] = 1 / std::sqrt(of_jumps);
    variance_[j] = of_levels;
    if (wanders(j)) wander_[j] = of_levels / lag, variance_[j] = of_levels * 2;
  }
  set_first_scales();
}

}  // namespace

std::shared_ptr<RowDetector> make_step() { return std::make_shared<Step>(); }

}  // namespace hdspc
