#include "model/displacement.hpp"

#include <algorithm>
#include <cmath>

namespace hdspc {
namespace {

using enum Events::Lane;

/// No reading counts for more standard deviations than this, so that a glitch is not a change.
constexpr double kLargestDeviation = 6;

/// A sensor that is off by fewer standard deviations than this is not held, and one that comes
/// within this many is back. Smaller changes belong to the line, and not to a sensor.
constexpr double kLeastOffset = 0.5;

/// The log-likelihood ratio at which a sensor is back. The logarithms of the event's age and of the
/// number of sensors that are off are added, which keeps the chance of ever closing too early
/// small.
constexpr double kReturnEvidence = 2;

/// By how much the history has widened the limit for one sensor, in one row or over several. Beyond
/// three times, the limit says more about other sensors than about this one.
double lone_widening(const Design& design, bool lasting) {
  for (const auto& detector : design.detectors) {
    if (detector->bit != (lasting ? kDrift : kSpike)) continue;
    return std::clamp(detector->maps[detector->statistics() - 1].inverse(3) / 3 / design.margin(),
                      1.0, 3.0);
  }
  return 1;
}

}  // namespace

double Offsets::score(size_t j) const {
  return std::abs(mean[j]) > kLeastOffset ? plain_score(j) / widening : 0;
}

Displacement::Displacement(Model& model, const Row& row)
    : model_(model),
      forecast_(model.design->forecast),
      row_(row),
      lanes_(model.stream.events.sensors),
      p_(model.baseline.size()),
      now_(model.stream.recent.total - 1),
      least_border_(kLeastOffset * (1 + model.design->dependence)) {}

double Displacement::deviation(size_t j, size_t rows_back) const {
  const double x = model_.stream.recent.row(now_ - rows_back, p_)[j];
  return std::clamp((x - model_.centre(j)) / std::sqrt(model_.variance(j)), -kWild, kWild);
}

/// How many of the last rows tell about sensor j: those since its last event.
size_t Displacement::window(size_t j, size_t rows) const {
  const double free = std::max(now_ + 1 - lanes_[kFreeSince][j], 1.0);
  return static_cast<size_t>(std::min<double>(std::min(rows, model_.stream.recent.size()), free));
}

Offsets Displacement::offsets(size_t rows) const {
  Array sum(p_, 0.0), readings(p_, 0.0), scale(p_);
  for (size_t j = 0; j < p_; ++j) scale[j] = 1 / std::sqrt(model_.variance(j));
  const double widening = lone_widening(*model_.design, rows > 1),
               most = kLargestDeviation * widening;
  const double *centre = model_.reference().centre(), *since = lanes_[kFreeSince].data();
  for (size_t k = 0; k < std::min(rows, model_.stream.recent.size()); ++k) {
    const double* x = model_.stream.recent.row(now_ - k, p_);
    const double number = k == 0 ? kInfinity : static_cast<double>(now_ - k);
    for (size_t j = 0; j < p_; ++j) {
      const double u = (x[j] - centre[j]) * scale[j];
      const bool counts = u == u && number >= since[j];
      sum[j] += counts ? std::min(std::max(u, -most), most) : 0;
      readings[j] += counts ? 1 : 0;
    }
  }
  for (size_t j = 0; j < p_; ++j) {
    sum[j] /= std::max(readings[j], 1.0);
    readings[j] /= 1 + readings[j] / model_.baseline.count[j];  // the baseline's mean has an error
  }
  return {rows, std::move(sum), std::move(readings), widening};
}

size_t Displacement::estimate_length(const std::vector<size_t>& sensors,
                                     const Array& evidence) const {
  Array along(Recent::kRows, 0.0);
  double lead = 0;
  for (const size_t j : sensors) lead = std::max(lead, std::abs(evidence[j]));
  for (const size_t j : sensors) {
    if (std::abs(evidence[j]) < lead / 2) continue;  // it may be an echo, through whitening
    if (j >= p_) continue;
    const double most = std::max(kLargestDeviation, std::abs(deviation(j)));
    for (size_t k = 0; k < window(j, Recent::kRows); ++k) {
      const double u = std::clamp(deviation(j, k), -most, most);
      if (u == u) along[k] += evidence[j] < 0 ? -u : u;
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

bool Displacement::is_usual(size_t j) const {
  return forecast_ && forecast_->is_usual(j, row_.readings[j], model_.state_of(forecast_));
}

bool Displacement::is_beyond_reach(size_t j, double size) const {
  return forecast_ &&
         std::abs(model_.reading_at(j, size) - model_.reading_at(j, 0)) > forecast_->reach(j);
}

void Displacement::begin(size_t j, const Offsets& offsets, double size, bool abrupt) {
  if (lanes_[kDisplaced][j] != 0) return;
  const size_t rows = window(j, offsets.rows);
  if (forecast_ && (abrupt || is_beyond_reach(j, size))) {
    forecast_->rewind(j, rows - 1, model_.state_of(forecast_));
    lanes_[kFrozen][j] = deviation(j) * size > 0;
  }
  const double usual = model_.reading_at(j, 0);
  double change = model_.reading_at(j, size) - usual;
  if (rows == 1 || abrupt || std::abs(size) > kLargestDeviation / 2) {  // this reading says more
    if (row_.raw[j] == row_.raw[j]) change = row_.raw[j] - usual;
    if (rows == 1 && deviation(j) * size > 0) size = deviation(j);
  }
  const double readings = std::max(offsets.readings[j], 1.0);
  lanes_[kDisplaced][j] = size;
  lanes_[kReturn][j] = 0;
  // One that goes wrong again so soon comes and goes, and must stay away for a while to be back.
  const double free = lanes_[kFreeSince][j];
  if (free > 0 && now_ < free + kYoungRows) lanes_[kQuietRows][j] = kYoungRows;
  lanes_[kReadings][j] = readings;
  lanes_[kDeviation][j] = readings * size;
  lanes_[kChange][j] = readings * std::clamp(change, -kWild, kWild);
}

/// The log-likelihood ratio of "back" against "still off" from this row's reading. A sensor that
/// is forecast is back when it is within two standard deviations of where it might have got to.
/// One that overshoots is not, unless that takes it among the readings of the history. A
/// glitch to the other side says no more than an ordinary reading.
double Displacement::return_evidence(size_t j) const {
  const double size = lanes_[kDisplaced][j], u = deviation(j);
  if (std::isnan(u)) return 0;
  const double doubt = forecast_ ? forecast_->lasting_share(j, model_.state_of(forecast_)) : 0;
  const double border =
      std::max({std::min(std::abs(size) / 2, 3.0), 2 * std::sqrt(doubt), least_border_});
  const double along = size < 0 ? -u : u;
  const bool overshot = along < -3 && !is_usual(j);
  return 2 * border * (border - (overshot ? std::max(-along, border) : std::max(along, -1.0)));
}

/// The row after a single wafer tells about all its sensors together.
void Displacement::end_single_wafers() {
  for (const OpenEvent& open : model_.stream.events.open) {
    if (open.event.onset + 1 != now_) continue;
    double evidence = 0, least = 0;
    for (const size_t j : open.event.sensors) {
      if (lanes_[kDisplaced][j] == 0) continue;
      evidence += return_evidence(j);
      least = std::min(least, return_evidence(j));
    }
    if (evidence <= 2 * kReturnEvidence || least < -4 * kReturnEvidence) continue;
    for (const size_t j : open.event.sensors) {
      if (lanes_[kRows][j] == 1 && lanes_[kQuietRows][j] == 0)
        lanes_[kDisplaced][j] = lanes_[kFrozen][j] = 0;
    }
  }
}

/// When most of an event's sensors have just come back, so have those that could have wandered to
/// where they are.
void Displacement::end_stragglers() {
  for (const OpenEvent& open : model_.stream.events.open) {
    const std::vector<size_t>& sensors = open.event.sensors;
    const size_t back = std::ranges::count_if(sensors, [&](size_t j) {
      return lanes_[kRows][j] == 0 && now_ < lanes_[kFreeSince][j] + kYoungRows;
    });
    if (2 * back <= sensors.size()) continue;
    for (const size_t j : sensors) {
      if (lanes_[kDisplaced][j] == 0 || !(std::abs(deviation(j)) < 3.5)) continue;
      if (forecast_->lasting_share(j, model_.state_of(forecast_)) < 0.5) continue;
      lanes_[kDisplaced][j] = lanes_[kFrozen][j] = 0;
    }
  }
}

void Displacement::follow() {
  end_single_wafers();
  if (forecast_) end_stragglers();
  const double others = std::log(std::max<double>(
      p_ - std::ranges::count(lanes_[kDisplaced].data(), lanes_[kDisplaced].data() + p_, 0.0), 1));
  for (size_t j = 0; j < p_; ++j) {
    double& size = lanes_[kDisplaced][j];
    if (size == 0 || std::isnan(row_.prepared[j])) continue;
    const double u = deviation(j);
    lanes_[kReturn][j] = std::max(lanes_[kReturn][j] + return_evidence(j), 0.0);
    const bool back = lanes_[kReturn][j] > kReturnEvidence + others + std::log1p(lanes_[kRows][j]);
    double& wait = lanes_[kQuietRows][j];
    if (wait > 0) wait = std::abs(u) > kLargestDeviation ? kYoungRows : wait - 1;
    if (lanes_[kSwings][j] > 1 && std::abs(u) > 3) wait = kYoungRows;
    if (back && wait == 0) size = lanes_[kFrozen][j] = 0;
    if (back) continue;
    const double n = ++lanes_[kReadings][j];
    lanes_[kDeviation][j] += u;
    lanes_[kChange][j] += std::clamp(row_.raw[j] - model_.reading_at(j, 0), -kWild, kWild);
    const double pull = std::clamp(u - size, -kLargestDeviation, kLargestDeviation);
    const double next = size + pull / std::min(n, 2.0 * kYoungRows);
    const bool overshot = u * size < 0 && std::abs(u) > 3 && !is_usual(j);
    lanes_[kSwings][j] += overshot;
    // One glitch does not turn a displacement that has lasted.
    const bool turned = overshot && (n <= kYoungRows || deviation(j, 1) * size < 0);
    size = turned ? u : next * size > 0 ? next : size;
    lanes_[kFrozen][j] = is_beyond_reach(j, size);
  }
}

bool Displacement::swings(const Event& event) const {
  double swings = 0, readings = 0;
  for (const size_t j : event.sensors)
    swings += lanes_[kSwings][j], readings += lanes_[kReadings][j];
  return swings >= std::max(3.0, readings / kYoungRows);
}

void Displacement::settle(size_t j) {
  if (j < p_ && is_usual(j)) forecast_->loosen(j, model_.state_of(forecast_));
}

}  // namespace hdspc
