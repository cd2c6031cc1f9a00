#include "preprocessing/transform.hpp"

#include <algorithm>
#include <cmath>

#include "support/row_reader.hpp"

namespace hdspc {
namespace {

/// A curve, and the mean and deviation of the scores that it gives the readings it came from.
struct Fitted {
  Fitted(const std::vector<double>& sorted, Tail tail, double unit)
      : curve(Curve::learn(sorted, tail, unit)) {
    double sum = 0, squares = 0;
    size_t i = 0;
    for (size_t k = 1; k + 1 < kKnots; ++k) {
      const double width = curve.x[k] - curve.x[k - 1];
      const double slope = width > 0 ? (curve.y[k] - curve.y[k - 1]) / width : 0;
      for (; i < sorted.size() && sorted[i] <= curve.x[k]; ++i) {
        const double score = curve.y[k] - slope * (curve.x[k] - sorted[i]);
        sum += score;
        squares += score * score;
      }
    }
    mean = sum / i;
    deviation = std::sqrt(std::max((squares - sum * mean) / (i - 1), 0.1));
  }
  double standard(double value) const { return (curve(value) - mean) / deviation; }

  Curve curve;
  double mean, deviation;
};

}  // namespace

std::vector<Reading> sorted_readings(const double* column, const std::vector<size_t>& rows) {
  std::vector<Reading> readings;
  for (const size_t i : rows) {
    if (!std::isnan(column[i])) readings.push_back({column[i], i});
  }
  std::ranges::sort(readings, {}, &Reading::value);
  return readings;
}

void Transform::fit(Sample& sample, const Mask& kept, Workers& workers) {
  const size_t m = sample.y.rows, count = tails_.size();
  curves_.resize(count);
  sample.held_out = Matrix(m, count);
  const std::vector<size_t> rows = where(kept);
  std::vector<size_t> fold(m);
  for (size_t k = 0; k < rows.size(); ++k) fold[rows[k]] = k % kFolds;

  workers.slices(count, 16, [&](size_t first, size_t last) {
    const Matrix columns = read_columns(view(sample.y), first, last);
    std::vector<double> training;
    for (size_t j = first; j < last; ++j) {
      const double* column = columns[j - first];
      const std::vector<Reading> readings = sorted_readings(column, rows);
      const auto fit_without = [&](size_t left_out) {
        training.resize(readings.size());
        size_t n = 0;
        for (const Reading& reading : readings) {
          training[n] = reading.value;
          n += fold[reading.row] != left_out;
        }
        training.resize(n);
        if (n < 2) training.assign(2, sample.profiles[j].centre);
        return Fitted(training, tails_[j], sample.profiles[j].scale);
      };
      std::vector<Fitted> fits;
      for (size_t k = 0; k <= kFolds; ++k) fits.push_back(fit_without(k));
      curves_[j] = fits[kFolds].curve;
      for (size_t i = 0; i < m; ++i) {
        sample.held_out[i][j] = fits[kept[i] ? fold[i] : kFolds].standard(column[i]);
        sample.y[i][j] = std::clamp(curves_[j](column[i]), -kWild / 2, kWild / 2);
      }
    }
  });
  sample.profile(count, workers);
  table_ = curve_table(curves_);
}

void Transform::apply(double* x, const State&) const {
  kernels().transform(table_.data(), curves_.size(), x);
}

double Transform::invert(size_t j, double score, const State&) const {
  return j < curves_.size() ? curves_[j].inverse(score) : score;
}

void Transform::serialize(Archive& io, Version, size_t) {
  io(curves_);
  if (io.loading()) table_ = curve_table(curves_);
}

}  // namespace hdspc
