// Everything that a chart is. A row flows: gather and transform, whiten, judge, learn.
#pragma once

#include <algorithm>
#include <string_view>

#include "detectors/detectors.hpp"
#include "hdspc/results.hpp"
#include "hdspc/rows.hpp"
#include "preprocessing/curve.hpp"
#include "preprocessing/whitening.hpp"

namespace hdspc {

/// The most columns that a chart takes.
inline constexpr size_t kMostColumns = 1'000'000;

/// A column that is set aside, with the range it had in the history.
struct Watch {
  std::uint64_t column = 0;
  double low = 0, high = 0;
};

/// The last rows monitored, transformed but not whitened, for diagnosis.
struct Recent {
  static constexpr size_t kRows = 100;
  std::uint64_t total = 0;  // row i is in place i % kRows
  Array values;

  size_t size() const { return std::min<std::uint64_t>(total, kRows); }
  void add(const double* x, size_t p);
};

struct Model {
  Options options;
  Labels labels;
  std::vector<Treatment> treatments;  // one a column
  std::vector<Watch> watches;
  std::vector<Curve> curves;  // of the transformed columns, ascending
  Whitening whitening;
  Baseline baseline;
  std::shared_ptr<const Array> correlation;  // if known, and not the identity
  Detectors detectors;
  Drift drift;
  std::uint64_t hold = 0;  // rows to pass before learning resumes
  Recent recent;
  std::shared_ptr<const Phase1> phase1 = std::make_shared<const Phase1>();

  // These follow from the above, through `complete`.
  std::vector<size_t> order;  // the charted columns, the transformed ones first
  bool in_order = true;       // whether that is every column, in its place
  std::shared_ptr<const Array> table;

  void complete();

  void check_width(size_t width) const {
    if (width != treatments.size()) refuse_width(width);
  }
  [[noreturn]] void refuse_width(size_t width) const;

  bool learns() const { return options.learn && baseline.rows > 0; }

  /// Whether a caller's row can be measured where it lies.
  bool direct() const { return in_order && curves.empty() && whitening.empty(); }

  /// The charted sensors of a row, transformed: the row itself, or else `buffer`.
  const double* prepare(const double* row, Array& buffer) const;
  const double* whiten(const double* prepared, Array& buffer) const;

  /// Lists the watched sensors that moved, if asked.
  Verdict judge(const double* row, const double* whitened, Drift& next,
                std::vector<size_t>* moved) const;

  /// The baseline in terms of prepared rows, whether or not they are whitened afterwards.
  double centre(size_t j) const {
    return whitening.empty() ? baseline.mean[j] : whitening.centre[j];
  }
  double variance(size_t j) const {
    return whitening.empty() ? baseline.variance(j) : 1 / (whitening.scale[j] * whitening.scale[j]);
  }
};

bool is_transformed(Treatment treatment);
bool is_charted(Treatment treatment);

/// The charted columns, the transformed ones first.
std::vector<size_t> chart_order(const std::vector<Treatment>& treatments);

/// For messages: sensor 'name', or sensor 7.
std::string sensor_name(const Labels& labels, size_t column);

Model fit_model(const Rows& history, const Options& options, Labels labels, const Poll& poll);
Model known_model(std::span<const double> mean, std::span<const double> covariance,
                  const Options& options, Labels labels);
std::string save_model(const Model& model);
Model load_model(std::string_view bytes);

}  // namespace hdspc
