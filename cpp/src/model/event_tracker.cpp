#include "model/event_tracker.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/open_events.hpp"
#include "support/distributions.hpp"

namespace hdspc {
namespace {

using enum Events::Lane;

/// The false discovery rate at which an alarm names sensors. A young event's later looks share as
/// much again.
constexpr double kNamingRate = 0.05;

/// A sensor that is under suspicion already is to blame at this normal score.
constexpr double kSureScore = 3.5;

/// A muted statistic has calmed down below this normal score.
constexpr double kCalmScore = 1;

/// For so many rows an event can still be joined by what began with it, and can drop a sensor that
/// it named by chance.
constexpr std::uint64_t kRecentRows = 3 * kYoungRows;

/// Benjamini and Hochberg's picks among normal scores, as if `known` others were certain.
std::vector<size_t> stand_out(const Array& z, double rate, size_t known = 0) {
  static const double least = normal_score(kNamingRate / 2);
  std::vector<double> p_values(z.size() + known, 0.0);
  for (size_t j = 0; j < z.size(); ++j) {
    p_values[j] = std::abs(z[j]) > least ? 2 * normal_tail(std::abs(z[j])) : 1;
  }
  std::vector<size_t> picks = discoveries(p_values, rate);
  std::erase_if(picks, [&](size_t j) { return j >= z.size(); });
  return picks;
}

bool contains(const std::vector<size_t>& list, size_t j) {
  return std::ranges::find(list, j) != list.end();
}

/// A glitchy sensor's transform may shrink a step that is certain, to the side of `sign`.
double step_size(double mean, double sign) {
  return mean * sign > 0 && std::abs(mean) > 1 ? mean : std::copysign(1.0, sign);
}

double magnitude(double value) { return std::abs(value); }

}  // namespace

struct EventTracker::Finding {
  std::vector<size_t> sensors;
  std::uint64_t onset = 0;
  bool held = true;     // whether the sensors are to blame, and not only the likeliest
  bool fresh = false;   // a new step, even in a sensor that has an event
  bool health = false;  // found by a rule, and not by a statistic
};

EventTracker::EventTracker(Model& model, const double* columns, const Row& row,
                           std::span<const Judgement> judgements)
    : model_(model),
      design_(*model.design),
      columns_(columns),
      row_(row),
      judgements_(judgements),
      events_(model.stream.events),
      lanes_(events_.sensors),
      displacement_(model, row),
      p_(model.baseline.size()),
      now_(model.stream.recent.total - 1) {}

/// Also brings up to date which statistics hold it.
bool EventTracker::is_still_held(size_t j) {
  bool held =
      lanes_[kDisplaced][j] != 0 || (j >= p_ && std::abs(columns_[design_.column_of(j)]) >= kWild);
  unsigned causes = 0;
  for (size_t d = 0; d < design_.detectors.size(); ++d) {
    const RowDetector& detector = *design_.detectors[d];
    for (size_t k = 0; k < detector.statistics(); ++k) {
      const bool found = row_.holds.has(j, detector.flag(k));
      if (!found && (held || j >= p_)) continue;
      if (judgements_[d].judged ? detector.still_holds(k, j, found, row_, judgements_[d].next)
                                : found) {
        held = true;
        causes |= found ? detector.flag(k) : 0;
      }
    }
  }
  lanes_[kCauses][j] = causes;
  return held;
}

void EventTracker::release_sensors() {
  for (size_t j = 0; j < lanes_[kRows].size(); ++j) {
    if (lanes_[kRows][j] == 0) continue;
    if (is_still_held(j)) {
      ++lanes_[kRows][j];
    } else {
      released.emplace_back(j, lanes_[kRows][j]);
      lanes_[kRows][j] = 0;
    }
  }
  if (released.empty()) return;

  const auto still_held = [&](size_t j) { return lanes_[kRows][j] > 0; };
  for (OpenEvent& open : events_.open) {
    Event& e = open.event;
    const bool goes_on = std::ranges::any_of(e.sensors, still_held);
    for (size_t k = e.sensors.size(); k-- > 0;) {
      const size_t j = e.sensors[k];
      if (!open.held[k] || still_held(j)) continue;
      open.held[k] = 0;
      record_size(model_, e, k);
      const double n = lanes_[kReadings][j];
      // A quick forecast leaves nothing in later rows to judge by.
      const bool quick = design_.forecast && j < p_ && design_.forecast->courses()[j].gain > 0.5;
      const bool by_chance = n > 0 && !quick && now_ < e.found + 2 * kRecentRows &&
                             std::abs(lanes_[kDeviation][j]) < std::max({4.0, 3 * std::sqrt(n), n});
      if (goes_on && by_chance) {
        const auto drop = [&](auto& list) { list.erase(list.begin() + k); };
        drop(e.sensors), drop(e.shifts), drop(e.changes), drop(open.held);
      }
    }
  }
  for (const auto& [j, rows] : released) {
    events_.free(j, now_);
    if (rows > kYoungRows) displacement_.settle(j);
  }
}

void EventTracker::calm_statistics() {
  for (size_t d = 0; d < design_.detectors.size(); ++d) {
    for (size_t k = 0; judgements_[d].judged && k < design_.detectors[d]->statistics(); ++k) {
      if (!(judgements_[d].calibrated[k] < kCalmScore)) continue;
      for (OpenEvent& open : events_.open) open.muted &= ~design_.detectors[d]->flag(k);
    }
  }
}

/// Once an event has a sensor to blame, its likeliest ones are held too if they are still off, and
/// dropped if not.
void EventTracker::confirm_names(OpenEvent& open) {
  Event& e = open.event;
  const std::vector<size_t> likeliest = std::exchange(e.sensors, {});
  e.shifts.clear(), e.changes.clear(), open.held.clear();
  if (likeliest.empty()) return;
  const Offsets offsets = displacement_.offsets(now_ + 1 - e.onset);
  for (const size_t j : likeliest) {
    if (j >= p_ || std::abs(offsets.plain_score(j)) < kSureScore) continue;
    displacement_.begin(j, offsets, offsets.mean[j], false);
    name(open, j, true);
  }
}

void EventTracker::name(OpenEvent& open, size_t j, bool held) {
  Event& e = open.event;
  changed_.push_back(e.number);
  if (!held && !open.vague) return;
  if (held && std::exchange(open.vague, false)) confirm_names(open);
  const size_t k = std::ranges::find(e.sensors, j) - e.sensors.begin();
  if (k == e.sensors.size()) {
    e.sensors.push_back(j);
    open.held.push_back(0);
    if (j < p_) {
      e.changes.push_back(row_.raw[j] - model_.reading_at(j, 0));
      e.shifts.push_back(e.changes.back() / model_.own_deviation(j));
    } else {
      const Watch& watch = model_.watches()[j - p_];
      const double x = columns_[watch.column];
      e.changes.push_back(x - std::clamp(x, watch.low, watch.high));
      e.shifts.push_back(kNaN);
    }
  }
  open.held[k] |= held;
  if (held) lanes_[kRows][j] = std::max(lanes_[kRows][j], 1.0);
}

// A finding joins an event that began with it, or that has one of its sensors. One with no sensor
// to blame joins any that has none either.
OpenEvent& EventTracker::event_for(const Finding& finding) {
  for (size_t k = events_.open.size(); k-- > 0;) {
    OpenEvent& open = events_.open[k];
    const Event& e = open.event;
    const bool alike = finding.health == ((e.detectors & kHealth) != 0);
    const bool together = finding.onset <= e.found + 1 && finding.onset + kYoungRows >= e.onset &&
                          now_ <= e.found + (alike ? kRecentRows : 0);
    const bool shared = std::ranges::any_of(finding.sensors, [&](size_t j) {
      return contains(e.sensors, j) &&
             (row_.holds.has(j) || now_ < lanes_[kFreeSince][j] + kRecentRows);
    });
    const bool vague = open.muted && !finding.held;
    if ((together && !open.is_over()) || (!finding.fresh && (shared || vague))) return open;
  }
  if (events_.open.size() >= Events::kMostOpen) return events_.open.back();
  OpenEvent& open = events_.open.emplace_back();
  open.event.number = events_.count++;
  open.event.onset = finding.onset;
  open.event.found = now_;
  return open;
}

/// A signed normal score for each sensor, from a statistic that has alarmed.
Array EventTracker::evidence_of(size_t d, size_t statistic) const {
  const RowDetector& detector = *design_.detectors[d];
  const Judgement& judgement = judgements_[d];
  Array z(lanes_[kRows].size(), 0.0);
  detector.evidence(statistic, row_, model_.reference(), judgement.next, z);
  // Where the history has widened the limit, each sensor's evidence is worth that much less.
  const double worth = judgement.calibrated[statistic] / judgement.scores[statistic];
  const bool discount = detector.cause(statistic, row_).names_sensors && worth > 0 && worth < 1;
  for (double& value : z) value = std::isnan(value) ? 0 : discount ? worth * value : value;
  for (size_t k = 0; k < model_.watches().size(); ++k) {
    if (std::abs(columns_[model_.watches()[k].column]) >= kWild) z[p_ + k] = kWild;
  }
  return z;
}

void EventTracker::examine(size_t d, size_t statistic) {
  const RowDetector& detector = *design_.detectors[d];
  RowDetector::Cause cause = detector.cause(statistic, row_);
  Array z = evidence_of(d, statistic);
  const auto lead = static_cast<size_t>(std::ranges::max_element(z, {}, magnitude) - z.begin());
  Finding finding{.sensors = stand_out(z, kNamingRate), .health = detector.is_rule()};
  if (finding.sensors.empty()) finding.sensors = {lead};
  finding.fresh = cause.is_step();

  const double told = lead < p_ || (detector.is_rule() && z[lead] < kWild)
                          ? detector.rows_wrong(statistic, lead, row_, model_.stream.detectors[d])
                          : 1;
  const size_t length = told > 0 ? static_cast<size_t>(std::min(told, now_ + 1.0))
                                 : displacement_.estimate_length(finding.sensors, z);
  finding.onset = now_ + 1 - length;

  const Offsets offsets = displacement_.offsets(length);
  Array t(p_);
  for (size_t j = 0; j < p_; ++j) t[j] = lanes_[kDisplaced][j] != 0 ? 0 : offsets.score(j);
  if (cause.sees_levels && lead < p_ && std::abs(t[lead]) > 5) {
    for (const size_t j : finding.sensors) z[j] = j < p_ ? offsets.mean[j] : z[j];
    if (cause.names_sensors) cause = {"step", true};
  }
  if (!cause.names_sensors) {
    // What is this large this soon is a step or a bad wafer, whichever statistic saw it first.
    if (lead < p_ && length <= kYoungRows && std::abs(offsets.mean[lead]) > 2.5) cause.words = "";
    std::vector<size_t> off = stand_out(t, kNamingRate);
    for (const size_t j : finding.sensors) {
      if ((j >= p_ || std::abs(t[j]) > kSureScore) && !contains(off, j)) off.push_back(j);
    }
    finding.held = !off.empty();
    if (finding.held) finding.sensors = std::move(off);
  }

  OpenEvent& open = event_for(finding);
  Event& e = open.event;
  const bool joined = e.found != now_;
  const bool explains = cause.names_sensors && 2 * finding.sensors.size() >= e.sensors.size();
  if (e.cause.empty() || explains) e.cause = cause.words;
  e.detectors |= detector.bit;
  for (const size_t j : finding.sensors) {
    if (cause.holds_sensors) {
      lanes_[kCauses][j] = static_cast<unsigned>(lanes_[kCauses][j]) | detector.flag(statistic);
      if (detector.is_rule()) lanes_[kFrozen][j] = 1;  // its readings tell nothing of its level
    } else if (finding.held && j < p_) {
      const double mean = offsets.mean[j];
      displacement_.begin(j, offsets, cause.is_step() ? step_size(mean, z[j]) : mean,
                          cause.is_step());
      if (finding.fresh) lanes_[kRows][j] = std::min(lanes_[kRows][j], 1.0);
    }
    name(open, j, finding.held);
  }
  if (!cause.names_sensors && (!finding.held || joined || detector.remembers())) {
    open.muted |= detector.flag(statistic);
  }
}

void EventTracker::name_more(OpenEvent& open) {
  size_t known = 0;
  for (const size_t j : open.event.sensors) known += lanes_[kDisplaced][j] != 0;
  if (known == 0 && !open.muted) return;
  const Offsets offsets = displacement_.offsets(now_ + 1 - open.event.onset);
  Array t(p_);
  for (size_t j = 0; j < p_; ++j) t[j] = row_.holds.has(j) ? 0 : offsets.score(j);
  for (const size_t j : stand_out(t, kNamingRate / kYoungRows, known)) {
    displacement_.begin(j, offsets, offsets.mean[j], false);
    name(open, j, true);
  }
  // A step that is too faint to alarm by itself is enough in an event that is there already.
  for (size_t d = 0; d < design_.detectors.size(); ++d) {
    for (size_t k = 0; judgements_[d].judged && k < design_.detectors[d]->statistics(); ++k) {
      if (!design_.detectors[d]->cause(k, row_).is_step()) continue;
      const Array z = evidence_of(d, k);
      for (const size_t j : stand_out(z, kNamingRate, known)) {
        if (j >= p_ || row_.holds.has(j) || !(z[j] * offsets.plain_score(j) > 0) ||
            std::abs(offsets.plain_score(j)) < 2)
          continue;
        displacement_.begin(j, offsets, step_size(offsets.mean[j], z[j]), true);
        name(open, j, true);
      }
    }
  }
}

void EventTracker::advance(std::vector<Event>& changed) {
  displacement_.follow();
  release_sensors();
  calm_statistics();
  // Those that name sensors themselves go first, since they know more.
  for (const bool naming : {true, false}) {
    for (size_t d = 0; d < design_.detectors.size(); ++d) {
      const RowDetector& detector = *design_.detectors[d];
      for (size_t k = 0; k < detector.statistics(); ++k) {
        if ((judgements_[d].fired >> k & 1) && detector.cause(k, row_).names_sensors == naming) {
          examine(d, k);
        }
      }
    }
  }
  for (OpenEvent& open : events_.open) {
    Event& e = open.event;
    if (open.is_over()) {
      e.end = now_;
      changed_.push_back(e.number);
    } else if (now_ - e.found <= kYoungRows) {
      name_more(open);
    }
    if (e.cause != "more noise" && !(e.detectors & kHealth) && displacement_.swings(e)) {
      e.cause = "more noise";
      changed_.push_back(e.number);
    }
  }
  for (const OpenEvent& open : events_.open) {
    if (std::ranges::count(changed_, open.event.number)) changed.push_back(describe(model_, open));
  }
  std::erase_if(events_.open, [](const OpenEvent& open) { return open.event.end.has_value(); });
}

}  // namespace hdspc
