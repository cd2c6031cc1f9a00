// "health": sensors that have stopped telling the truth. One is stuck if it repeats a value, and
// blank if it gives none, for longer than its history makes plausible. One that is set aside, such
// as a set point or a rare count, is out of range if it stays outside its history's by more
// than its width, or goes far outside once.
#include <algorithm>
#include <cmath>

#include "detectors/detector.hpp"
#include "support/estimates.hpp"

namespace hdspc {
namespace {

class Health final : public RowDetector {
  static constexpr double kBroken = 10;  // above the threshold for any alpha
  enum Statistic { kStuck, kBlank, kOutOfRange, kStatistics };
  enum Lane { kBlanks, kOutside };  // the runs so far
  static constexpr double kFarWidths = 10, kLastingRows = 3;

  std::string_view name() const override { return "health"; }
  size_t statistics() const override { return kStatistics; }
  double weight() const override { return 0.05; }
  bool reads_history() const override { return true; }
  bool is_rule() const override { return true; }
  State start(size_t p) const override { return {Array(p, 0.0), Array(near_.size(), 0.0)}; }

  void serialize(Archive& io, Version, size_t p) override {
    io(allowed_blanks_, near_, far_);
    require(within(allowed_blanks_, p, 0) && within(near_, far_.size(), 0) &&
                within(far_, far_.size(), 0),
            "health");
  }

  void fit(const History& history) override {
    const Matrix& x = history.readings;
    std::vector<RunRecord> blanks(x.columns);
    for (size_t i = 0; i < x.rows; ++i) {
      for (size_t j = 0; j < x.columns; ++j) blanks[j].add(std::isnan(x[i][j]));
    }
    for (const RunRecord& record : blanks) allowed_blanks_.push_back(record.allowed_gap());
    fit_ranges(history.watched, x.rows * history.options.alpha < 1);
  }

  // A sensor that did not move in m rows may still do so once in m, by a step of its gauge. Where
  // others did move a little, that is what the constant ones are taken for, and not for set points.
  // If once in m is more than alpha, a whole number may so tick by one.
  void fit_ranges(std::span<const Range> watched, bool short_history) {
    Array widths;
    for (const auto [low, high] : watched) {
      near_.push_back(std::min(high - low, kWild));
      if (high - low > 1e-6 * std::abs(high) && high < kWild) widths.push_back(high - low);
    }
    for (size_t k = 0; k < watched.size(); ++k) {
      const double size = std::abs(watched[k].high);
      double width = near_[k];
      const bool gauge = !widths.empty() && width <= 1e-6 * size;
      if (gauge) width = size > 0 ? size / 50 : median(widths);
      const bool ticks = gauge && short_history && std::abs(size - std::round(size)) < 1e-6;
      far_.push_back(std::max(kFarWidths * width, ticks ? 1.0 : 0.0));
    }
  }

  /// Lists in `next`, for each statistic, the sensors that break its rule.
  Scores judge(const Row& row, const Reference&, const State& s, State& next) const override {
    const size_t p = allowed_blanks_.size();
    next.resize(kStatistics);
    for (Array& list : next) list.clear();
    // One repeated row is a logger's stutter.
    if (row.row_repeats != 1) next[kStuck].assign(row.stuck.begin(), row.stuck.end());
    for (size_t j = 0; j < p; ++j) {
      if (std::isnan(row.raw[j]) && s[kBlanks][j] >= allowed_blanks_[j]) next[kBlank].push_back(j);
    }
    for (size_t k = 0; k < std::min(row.excursions.size(), near_.size()); ++k) {
      const double out = row.excursions[k];
      const bool held = row.holds.has(p + k), lasts = held || s[kOutside][k] + 1 >= kLastingRows;
      if (out > (lasts ? near_[k] : far_[k]) || (held && std::isnan(out))) {
        next[kOutOfRange].push_back(p + k);
      }
    }
    Scores scores{kNoEvidence, kNoEvidence, kNoEvidence};
    for (size_t k = 0; k < kStatistics; ++k) {
      for (const double j : next[k]) {
        if (!row.holds.has(static_cast<size_t>(j), flag(k))) scores[k] = kBroken;
      }
    }
    return scores;
  }

  void commit(const Row& row, const Outcome&, const Baseline&, State&, State& s) const override {
    double* __restrict runs = s[kBlanks].data();
    for (size_t j = 0; j < s[kBlanks].size(); ++j)
      runs[j] = row.raw[j] == row.raw[j] ? 0 : runs[j] + 1;
    for (size_t k = 0; k < std::min(row.excursions.size(), near_.size()); ++k) {
      const double out = row.excursions[k];
      s[kOutside][k] = out > near_[k] ? s[kOutside][k] + 1 : out == out ? 0 : s[kOutside][k];
    }
  }

  Cause cause(size_t statistic, const Row& row) const override {
    const char* words[] = {row.row_repeats > 0 ? "frozen feed" : "stuck", "gone blank",
                           "out of range"};
    return {words[statistic], true, true};
  }

  double rows_wrong(size_t statistic, size_t j, const Row& row, const State& s) const override {
    if (statistic == kOutOfRange) return 1 + s[kOutside][j - allowed_blanks_.size()];
    return 1 + (statistic == kBlank ? s[kBlanks][j] : row.repeats[j]);
  }

  void evidence(size_t statistic, const Row& row, const Reference&, const State& next,
                std::span<double> z) const override {
    for (const double broken : next[statistic]) {
      const auto j = static_cast<size_t>(broken);
      if (!row.holds.has(j, flag(statistic))) z[j] = kBroken;
    }
  }

  bool still_holds(size_t statistic, size_t j, bool found, const Row& row,
                   const State& next) const override {
    const bool silent = statistic == kStuck && j < allowed_blanks_.size() && std::isnan(row.raw[j]);
    return found && (silent || std::ranges::binary_search(next[statistic], static_cast<double>(j)));
  }

  void reset(size_t j, State& s) const override { s[kBlanks][j] = 0; }

  Array allowed_blanks_;
  Array near_, far_;  // the excursions that count for a watched sensor: if they last, and at once
};

}  // namespace

std::shared_ptr<RowDetector> make_health() { return std::make_shared<Health>(); }

}  // namespace hdspc
