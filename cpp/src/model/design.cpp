#include "model/design.hpp"

#include <algorithm>
#include <numeric>

namespace hdspc {
namespace {

/// For a wholly dependent line: the widening, and the part of its share that a detector passes on.
/// benchmarks/time_order.py measures what they cost and gain.
constexpr double kMargin = 0.5, kPassedOn = 0.8;

}  // namespace

double Design::margin() const {
  return options.limit == LimitKind::replayed ? 1 + kMargin * dependence : 1;
}

double Design::weight_of(const RowDetector& detector) const {
  return detector.weight() *
         (detector.remembers() && margin() > 1 ? 1 - kPassedOn * dependence : 1);
}

void Design::complete() {
  order = chart_order(treatments);
  in_order = order.size() == treatments.size() && std::ranges::is_sorted(order);
  for (const auto& stage : stages) {
    if (const auto* found = dynamic_cast<const Relevel*>(stage.get())) relevel = found;
    if (const auto* found = dynamic_cast<const Forecast*>(stage.get())) forecast = found;
    if (const auto* found = dynamic_cast<const Transform*>(stage.get())) transform = found;
    if (const auto* found = dynamic_cast<const Whitening*>(stage.get())) whitening = found;
  }
  remembers = std::ranges::any_of(detectors, &RowDetector::remembers);
}

std::vector<size_t> Design::by_column() const {
  std::vector<size_t> places(order.size());
  std::iota(places.begin(), places.end(), 0);
  std::ranges::sort(places, {}, [&](size_t j) { return order[j]; });
  return places;
}

void Design::refuse_width(size_t width) const {
  throw InputError("a row has " + std::to_string(width) + " values, but the chart takes " +
                   std::to_string(treatments.size()) +
                   "; give every sensor of the history, with NaN for a missing reading");
}

}  // namespace hdspc
