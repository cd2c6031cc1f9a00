#include "model/model.hpp"

#include <cmath>

namespace hdspc {

void Options::validate() const {
  const auto require = [](bool holds, const char* message) {
    if (!holds) throw InputError(message);
  };
  require(alpha >= 1e-12 && alpha < 0.5,
          "alpha must be at least 1e-12 and below 0.5, and so arl0 above 2");
  require(detect >= 1 && detect <= (kShift | kDrift | kSpike),
          "detect must hold at least one of shift, drift and spike");
  require(starts >= 1 && starts <= 1'000'000, "starts must be between 1 and 1000000");
  require(threads <= 4096, "threads must be at most 4096");
}

bool is_transformed(Treatment t) { return t > Treatment::plain && t < Treatment::constant; }

bool is_charted(Treatment t) { return t < Treatment::constant; }

std::vector<size_t> chart_order(const std::vector<Treatment>& treatments) {
  std::vector<size_t> order;
  for (size_t j = 0; j < treatments.size(); ++j) {
    if (is_charted(treatments[j])) order.push_back(j);
  }
  std::ranges::stable_partition(order, [&](size_t j) { return is_transformed(treatments[j]); });
  return order;
}

std::string sensor_name(const Labels& labels, size_t column) {
  if (labels.columns.empty()) return "sensor " + std::to_string(column);
  return labels.integer ? "sensor " + labels.columns[column]
                        : "sensor '" + labels.columns[column] + "'";
}

void Recent::add(const double* x, size_t p) {
  const size_t at = total++ % kRows * p;
  if (at == values.size()) {
    values.reserve(kRows * p);
    values.resize(at + p);
  }
  std::copy_n(x, p, &values[at]);
}

void Model::complete() {
  order = chart_order(treatments);
  in_order = order.size() == treatments.size() && std::ranges::is_sorted(order);
  table = std::make_shared<const Array>(curve_table(curves));
  baseline.even = !is_papers(options.limit);
  baseline.set_weights();
  detectors.configure(options, baseline, curves.size());
  if ((options.detect & kDrift) && drift.level.empty()) drift.restart(order.size());
}

void Model::refuse_width(size_t width) const {
  throw InputError("a row has " + std::to_string(width) + " values, but the chart takes " +
                   std::to_string(treatments.size()) +
                   "; give every sensor of the history, with NaN for a missing reading");
}

const double* Model::prepare(const double* row, Array& buffer) const {
  if (in_order && curves.empty()) return row;
  buffer.resize(order.size());
  if (in_order) {
    std::copy_n(row, order.size(), buffer.data());
  } else {
    for (size_t j = 0; j < order.size(); ++j) buffer[j] = row[order[j]];
  }
  kernels().transform(table->data(), curves.size(), buffer.data());
  return buffer.data();
}

const double* Model::whiten(const double* prepared, Array& buffer) const {
  if (whitening.empty()) return prepared;
  buffer.resize(order.size());
  std::copy_n(prepared, order.size(), buffer.data());
  whitening.apply(buffer.data());
  return buffer.data();
}

Verdict Model::judge(const double* row, const double* whitened, Drift& next,
                     std::vector<size_t>* moved) const {
  bool wild = false;
  for (const Watch& watch : watches) {
    const double x = row[watch.column];
    if (x < watch.low || x > watch.high) {
      wild |= std::abs(x) >= kWild;
      if (moved) moved->push_back(watch.column);
    }
  }
  const unsigned first_detector = options.detect & -options.detect;
  return wild ? Verdict{kInfinity, first_detector}
              : detectors.judge(whitened, baseline, drift, next);
}

}  // namespace hdspc
