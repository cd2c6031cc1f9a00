#include "model/event_tracker.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/distributions.hpp"
#include "support/estimates.hpp"

namespace hdspc {
namespace {

using enum Events::Lane;

/// The false discovery rate at which sensors are named.
const double kNamingRate = knob("FDR", 0.05);

/// For so many rows after it is found, an event names further sensors as the evidence grows, and
/// drops those that it named by chance.
constexpr std::uint64_t kYoungRows = 10;

/// No reading counts for more standard deviations than this, so that a glitch is not a change.
constexpr double kLargestDeviation = 6;

/// The log-likelihood ratio at which a sensor is back. It grows with the logarithm of the event's
/// age, which keeps the chance of ever closing too early small.
constexpr double kReturnEvidence = 4;

/// A muted statistic has calmed down below this normal score.


/// Benjamini and Hochberg's picks among normal scores, as if `known` others were certain.
std::vector<size_t> stand_out(const Array& z, size_t known = 0, double rate = kNamingRate) {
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

/// Copies a held sensor's mean change into the event.
void record_size(const Model& model, Event& event, size_t k) {
  const State& lanes = model.stream.events.sensors;
  const size_t j = event.sensors[k];
  if (lanes[kReadings][j] == 0) return;
  event.changes[k] = lanes[kChange][j] / lanes[kReadings][j];
  if (j < model.baseline.size()) event.shifts[k] = event.changes[k] / model.own_deviation(j);
}

/// By how much the history has widened the limit for one sensor: in one row, or over several.
double lone_widening(const Design& design, bool lasting) {
  for (const auto& detector : design.detectors) {
    if (detector->bit != (lasting ? kDrift : kSpike)) continue;
    return std::clamp(detector->maps[detector->statistics() - 1].inverse(3) / 3, 1.0, knob("WIDE", 3));
  }
  return 1;
}

bool is_over(const OpenEvent& open) { return open.muted == 0 && where(open.held).empty(); }

}  // namespace

struct EventTracker::Finding {
  std::vector<size_t> sensors;
  std::uint64_t onset;
  bool held;   // whether the sensors are to blame, and not only the likeliest
  bool fresh;  // a new step, even in a sensor that has an event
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
      p_(model.baseline.size()),
      now_(model.stream.recent.total - 1) {}

double EventTracker::deviation(size_t j, size_t rows_back) const {
  const double x = model_.stream.recent.row(now_ - rows_back, p_)[j];
  return std::clamp((x - model_.centre(j)) / std::sqrt(model_.variance(j)), -kWild, kWild);
}

/// How many of the last rows tell about sensor j: those since its last event.
size_t EventTracker::window(size_t j, size_t rows) const {
  const double free = std::max(now_ + 1 - lanes_[kFreeSince][j], 1.0);
  return static_cast<size_t>(std::min<double>(std::min(rows, model_.stream.recent.size()), free));
}

/// Each sensor's mean deviation over the last rows, and the readings that this is worth.
Array EventTracker::means_since(size_t rows, Array& readings) const {
  Array sum(p_, 0.0), scale(p_);
  readings.assign(p_, 0.0);
  for (size_t j = 0; j < p_; ++j) scale[j] = 1 / std::sqrt(model_.variance(j));
  const double *centre = model_.reference().centre(), *since = lanes_[kFreeSince].data();
  for (size_t k = 0; k < std::min(rows, model_.stream.recent.size()); ++k) {
    const double* x = model_.stream.recent.row(now_ - k, p_);
    const double number = k == 0 ? kInfinity : static_cast<double>(now_ - k);
    for (size_t j = 0; j < p_; ++j) {
      const double u = (x[j] - centre[j]) * scale[j];
      const bool counts = u == u && number >= since[j];
      sum[j] += counts ? std::min(std::max(u, -kLargestDeviation), kLargestDeviation) : 0;
      readings[j] += counts ? 1 : 0;
    }
  }
  const double widening = lone_widening(design_, rows > 1);
  for (size_t j = 0; j < p_; ++j) {
    sum[j] /= std::max(readings[j], 1.0);
    readings[j] /= 1 + readings[j] / model_.baseline.count[j];  // the baseline's mean has an error
    readings[j] /= widening * widening;
  }
  return sum;
}

/// The likeliest number of rows since these sensors stepped, each to the side of its sign.
size_t EventTracker::estimate_length(const std::vector<size_t>& sensors, const Array& signs) const {
  Array along(Recent::kRows, 0.0);
  for (const size_t j : sensors) {
    for (size_t k = 0; j < p_ && k < window(j, Recent::kRows); ++k) {
      const double u = std::clamp(deviation(j, k), -kLargestDeviation, kLargestDeviation);
      if (u == u) along[k] += signs[j] < 0 ? -u : u;
    }
  }
  size_t best = 1;
  double sum = 0, most = 0;
  for (size_t k = 1; k <= along.size(); ++k) {
    sum += along[k - 1];
    if (sum > 0 && sum * sum / k > most) most = sum * sum / k, best = k;
  }
  return best;
}

/// The log-likelihood ratio of "back" against "still off" from this row's reading. A sensor that
/// is forecast is back when it is within two standard deviations of where it might have got to.
double EventTracker::return_evidence(size_t j) const {
  const double size = lanes_[kDisplaced][j], u = deviation(j);
  if (std::isnan(u)) return 0;
  const double doubt =
      design_.forecast ? design_.forecast->lasting_share(j, model_.state_of(design_.forecast)) : 0;
  const double border = std::max({std::abs(size) / 2, 2 * std::sqrt(doubt), knob("BORDER", 0.45)});
  const double along = size < 0 ? -u : u;
  const bool overshot = along < -3 && !is_usual(j);
  return 2 * border * (border - (overshot ? std::max(-along, border) : std::max(along, -3.0)));
}

bool EventTracker::is_usual(size_t j) const {
  const Forecast* forecast = design_.forecast;
  return forecast && forecast->is_usual(j, row_.readings[j], model_.state_of(forecast));
}

bool EventTracker::is_beyond_reach(size_t j, double size) const {
  return design_.forecast &&
         std::abs(model_.reading_at(j, size) - model_.reading_at(j, 0)) > design_.forecast->reach(j);
}

void EventTracker::follow_displaced() {
  // The row after a single wafer tells about all its sensors together.
  for (const OpenEvent& open : events_.open) {
    if (open.event.onset + 1 != now_) continue;
    double evidence = 0, least = 0;
    for (const size_t j : open.event.sensors) {
      if (lanes_[kDisplaced][j] == 0) continue;
      evidence += return_evidence(j);
      least = std::min(least, return_evidence(j));
    }
    if (evidence <= kReturnEvidence || least < -2 * kReturnEvidence) continue;
    for (const size_t j : open.event.sensors) {
      if (lanes_[kRows][j] == 1) lanes_[kDisplaced][j] = 0;
    }
  }
  for (size_t j = 0; j < p_; ++j) {
    double& size = lanes_[kDisplaced][j];
    if (size == 0 || std::isnan(row_.prepared[j])) continue;
    const double u = deviation(j);
    lanes_[kReturn][j] = std::max(lanes_[kReturn][j] + return_evidence(j), 0.0);
    if (lanes_[kReturn][j] > knob("RET", 2) + std::log1p(lanes_[kRows][j])) {
      size = 0;
      continue;
    }
    const double n = ++lanes_[kReadings][j];
    lanes_[kDeviation][j] += u;
    lanes_[kChange][j] +=
        std::clamp(row_.raw[j] - model_.reading(j, model_.centre(j)), -kWild, kWild);
    const double pull = std::clamp(u - size, -kLargestDeviation, kLargestDeviation);
    const double next = size + pull / std::min(n, 2.0 * kYoungRows);
    size = u * size < 0 && std::abs(u) > 3 && !is_usual(j) ? u : next * size > 0 ? next : size;
  }
  for (size_t j = 0; j < p_; ++j) {
    lanes_[kFrozen][j] = lanes_[kDisplaced][j] != 0 && is_beyond_reach(j, lanes_[kDisplaced][j]);
  }
}

void EventTracker::release_sensors() {
  for (size_t j = 0; j < lanes_[kRows].size(); ++j) {
    if (lanes_[kRows][j] == 0) continue;
    bool held = lanes_[kDisplaced][j] != 0 ||
                (j >= p_ && std::abs(columns_[design_.column_of(j)]) >= kWild);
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
    if (held) {
      ++lanes_[kRows][j];
    } else {
      released.emplace_back(j, lanes_[kRows][j]);
      lanes_[kRows][j] = 0;
    }
  }
  if (released.empty()) return;

  for (OpenEvent& open : events_.open) {
    Event& e = open.event;
    const auto still_held = [&](size_t j) { return lanes_[kRows][j] > 0; };
    const bool goes_on = std::ranges::any_of(e.sensors, still_held);
    for (size_t k = e.sensors.size(); k-- > 0;) {
      const size_t j = e.sensors[k];
      if (!open.held[k] || still_held(j)) continue;
      open.held[k] = 0;
      record_size(model_, e, k);
      const double n = lanes_[kReadings][j];
      if (goes_on && n > 1 && n < 3 * kYoungRows &&
          std::abs(lanes_[kDeviation][j]) < std::max(3 * std::sqrt(n), n)) {
        const auto drop = [&](auto& list) { list.erase(list.begin() + k); };
        drop(e.sensors), drop(e.shifts), drop(e.changes), drop(open.held);
      }
    }
  }
  for (const auto& [j, rows] : released) {
    events_.free(j, now_);
    if (design_.forecast && j < p_ && rows > kYoungRows && is_usual(j)) design_.forecast->loosen(j, model_.state_of(design_.forecast));
  }
}

void EventTracker::displace(size_t j, size_t rows, double mean, double readings, bool abrupt) {
  if (lanes_[kDisplaced][j] != 0) return;
  rows = window(j, rows);
  if (design_.forecast && (abrupt || is_beyond_reach(j, mean))) {
    design_.forecast->rewind(j, rows - 1, model_.state_of(design_.forecast));
    if (deviation(j) * mean > 0) lanes_[kFrozen][j] = 1;
  }
  const double centre = model_.centre(j), usual = model_.reading(j, centre);
  double change = model_.reading(j, centre + mean * std::sqrt(model_.variance(j))) - usual;
  if (rows == 1 || std::abs(mean) > kLargestDeviation / 2) {  // this reading says more
    if (row_.raw[j] == row_.raw[j]) change = row_.raw[j] - usual;
    if (rows == 1 && deviation(j) * mean > 0) mean = deviation(j);
  }
  readings = std::max(readings, 1.0);
  lanes_[kDisplaced][j] = mean;
  lanes_[kReturn][j] = 0;
  lanes_[kReadings][j] = readings;
  lanes_[kDeviation][j] = readings * mean;
  lanes_[kChange][j] = readings * std::clamp(change, -kWild, kWild);
}

void EventTracker::name(OpenEvent& open, size_t j, bool held) {
  Event& e = open.event;
  const size_t k = std::ranges::find(e.sensors, j) - e.sensors.begin();
  if (k == e.sensors.size()) {
    e.sensors.push_back(j);
    open.held.push_back(0);
    if (j < p_) {
      e.changes.push_back(row_.raw[j] - model_.reading(j, model_.centre(j)));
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
  changed_.push_back(e.number);
}

// A finding joins an event that began with it, or that has one of its sensors. While a statistic
// is muted the change is not yet understood, and all but a fresh step join that too.
OpenEvent& EventTracker::event_for(const Finding& finding) {
  for (size_t k = events_.open.size(); k-- > 0;) {
    OpenEvent& open = events_.open[k];
    if (is_over(open)) continue;
    const Event& e = open.event;
    const bool together = finding.onset <= e.found + 1 && finding.onset + kYoungRows >= e.onset && now_ <= e.found + 3 * kYoungRows;
    const bool shared = std::ranges::any_of(finding.sensors, [&](size_t j) {
      return contains(e.sensors, j) &&
             (row_.holds.has(j) || now_ < lanes_[kFreeSince][j] + 3 * kYoungRows);
    });
    const bool vague = open.muted && !finding.held;
    if (together || (!finding.fresh && (shared || vague))) return open;
  }
  if (events_.open.size() >= Events::kMostOpen) return events_.open.back();
  OpenEvent& open = events_.open.emplace_back();
  open.event.number = events_.count++;
  open.event.onset = finding.onset;
  open.event.found = now_;
  return open;
}

void EventTracker::examine(size_t d, size_t statistic) {
  const RowDetector& detector = *design_.detectors[d];
  const State& next = judgements_[d].next;
  RowDetector::Cause cause = detector.cause(statistic, row_);
  const bool seen_as_noise = cause.sees_levels;
  Array z(lanes_[kRows].size(), 0.0);
  detector.evidence(statistic, row_, model_.reference(), next, z);
  for (size_t k = 0; k < model_.watches().size(); ++k) {
    if (std::abs(columns_[model_.watches()[k].column]) >= kWild) z[p_ + k] = kWild;
  }
  std::ranges::replace_if(z, [](double value) { return std::isnan(value); }, 0.0);
  // Where the history widened the limit, each sensor's evidence is worth that much less.
  const double raw = judgements_[d].scores[statistic];
  const double worth = cause.names_sensors && raw < kInfinity ? std::min(judgements_[d].calibrated[statistic] / raw, 1.0) : 1;
  for (double& value : z) value *= worth;
  Finding finding{stand_out(z), 0, true, false};
  if (finding.sensors.empty()) {
    finding.sensors = {static_cast<size_t>(
        std::ranges::max_element(z, {}, [](double value) { return std::abs(value); }) - z.begin())};
  }
  const size_t lead =
      std::ranges::max(finding.sensors, {}, [&](size_t j) { return std::abs(z[j]); });
  const double told =
      lead < p_ ? detector.rows_wrong(statistic, lead, row_, model_.stream.detectors[d]) : 1;
  const size_t length = told > 0 ? static_cast<size_t>(std::min(told, now_ + 1.0))
                                 : estimate_length(finding.sensors, z);
  finding.onset = now_ + 1 - length;

  Array readings;
  const Array mean = means_since(length, readings);
  Array t(p_);
  for (size_t j = 0; j < p_; ++j)
    t[j] = lanes_[kDisplaced][j] != 0 || std::abs(mean[j]) < knob("LEAST", 0.6) ? 0 : mean[j] * std::sqrt(readings[j]);
  if (cause.sees_levels && lead < p_ && std::abs(t[lead]) > 5) {
    for (const size_t j : finding.sensors) z[j] = t[j];
    if (cause.names_sensors) cause = {"step", true};
  }
  if (!cause.names_sensors) {
    std::vector<size_t> off = stand_out(t);
    for (const size_t j : finding.sensors) {
      if ((j >= p_ || std::abs(t[j]) > 3.5) && !contains(off, j)) off.push_back(j);
    }
    finding.held = !off.empty();
    if (finding.held) finding.sensors = std::move(off);
  }
  finding.fresh = cause.names_sensors && !cause.holds_sensors && !(seen_as_noise && row_.holds.has(lead));

  OpenEvent& open = event_for(finding);
  const bool joined = open.event.found != now_;
  if (open.event.cause.empty() || cause.names_sensors) open.event.cause = cause.words;
  open.event.detectors |= detector.bit;
  for (const size_t j : finding.sensors) {
    if (cause.holds_sensors) {
      lanes_[kCauses][j] = static_cast<unsigned>(lanes_[kCauses][j]) | detector.flag(statistic);
    } else if (finding.held && j < p_) {
      // A glitchy sensor's transform may shrink a step that "step" is sure of.
      const bool faint = cause.names_sensors && !(mean[j] * z[j] > 0 && std::abs(mean[j]) > 1);
      displace(j, length, faint ? std::copysign(1.0, z[j]) : mean[j], readings[j], cause.names_sensors);
      if (finding.fresh) lanes_[kRows][j] = std::min(lanes_[kRows][j], 1.0);
    }
    name(open, j, finding.held);
  }
  if (!cause.names_sensors && (!finding.held || joined || detector.remembers())) {
    open.muted |= detector.flag(statistic);
  }
}

void EventTracker::name_more(OpenEvent& open) {
  const size_t length = now_ + 1 - open.event.onset;
  size_t known = 0;
  for (const size_t j : open.event.sensors) known += lanes_[kDisplaced][j] != 0;
  if (known == 0 && !open.muted) return;
  Array readings;
  const Array mean = means_since(length, readings);
  Array t(p_);
  for (size_t j = 0; j < p_; ++j) t[j] = row_.holds.has(j) || std::abs(mean[j]) < knob("LEAST", 0.6) ? 0 : mean[j] * std::sqrt(readings[j]);
  for (const size_t j : stand_out(t, known, kNamingRate / kYoungRows)) {
    displace(j, length, mean[j], readings[j], false);
    name(open, j, true);
  }
}

void EventTracker::advance(std::vector<Event>& changed) {
  follow_displaced();
  release_sensors();
  for (size_t d = 0; d < design_.detectors.size(); ++d) {
    for (size_t k = 0; judgements_[d].judged && k < design_.detectors[d]->statistics(); ++k) {
      if (!(judgements_[d].calibrated[k] < knob("CALM", 1))) continue;
      for (OpenEvent& open : events_.open) open.muted &= ~design_.detectors[d]->flag(k);
    }
  }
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
    if (is_over(open)) {
      e.end = now_;
      changed_.push_back(e.number);
    } else if (now_ - e.found <= kYoungRows) {
      name_more(open);
    }
  }
  for (const OpenEvent& open : events_.open) {
    if (std::ranges::count(changed_, open.event.number)) changed.push_back(describe(model_, open));
  }
  std::erase_if(events_.open, [](const OpenEvent& open) { return open.event.end.has_value(); });
}

Event describe(const Model& model, const OpenEvent& open) {
  Event latest = open.event;
  for (const size_t k : where(open.held)) record_size(model, latest, k);
  std::vector<size_t> ranking(latest.sensors.size());
  std::iota(ranking.begin(), ranking.end(), 0);
  std::ranges::stable_sort(ranking, std::greater{}, [&](size_t k) {
    return std::isnan(latest.shifts[k]) ? kInfinity : std::abs(latest.shifts[k]);
  });
  Event out = latest;
  for (size_t k = 0; k < ranking.size(); ++k) {
    out.sensors[k] = model.design->column_of(latest.sensors[ranking[k]]);
    out.shifts[k] = latest.shifts[ranking[k]];
    out.changes[k] = latest.changes[ranking[k]];
  }
  // What the detectors of one row found has a name only once it is known whether it lasts.
  if (out.cause.empty()) {
    const std::uint64_t rows = out.end.value_or(model.stream.recent.total) - out.onset;
    out.cause = rows > 3 ? "step" : out.end ? "single wafer" : "unusual wafer";
  }
  return out;
}

std::vector<Event> accept_sensors(Model& model, const Mask& sensors) {
  Events& events = model.stream.events;
  const std::uint64_t next = model.stream.recent.total;
  std::vector<Event> closed;
  if (events.sensors.empty()) return closed;
  const bool all = where(sensors).size() == sensors.size();
  for (OpenEvent& open : events.open) {
    Event& e = open.event;
    for (size_t k = 0; k < e.sensors.size(); ++k) {
      if (!sensors[e.sensors[k]]) continue;
      if (open.held[k]) record_size(model, e, k);
      open.held[k] = 0;
      open.muted = 0;
    }
    if (all) open.muted = 0;
    if (is_over(open)) e.end = next, closed.push_back(describe(model, open));
  }
  std::erase_if(events.open, is_over);
  for (const size_t j : where(sensors)) events.free(j, next);
  return closed;
}

}  // namespace hdspc
