// Sensors that are off their levels: how far, since when, and whether they are back.
#pragma once

#include <cmath>

#include "model/model.hpp"

namespace hdspc {

/// For so many rows after it is found, an event is young: it names further sensors as the evidence
/// grows, and later findings join it.
inline constexpr std::uint64_t kYoungRows = 10;

/// How each sensor has stood over the last rows.
struct Offsets {
  size_t rows;
  Array mean;       // in standard deviations
  Array readings;   // the number of independent ones that the mean is worth
  double widening;  // of the limit for one sensor, by the history

  /// The mean as a normal score.
  double plain_score(size_t j) const { return mean[j] * std::sqrt(readings[j]); }

  /// The same, with the caution that it takes to pick one sensor out of all.
  double score(size_t j) const;
};

/// A view of a model at one row, which is the last of the stream's recent ones.
class Displacement {
 public:
  Displacement(Model& model, const Row& row);

  Offsets offsets(size_t rows) const;

  /// The likeliest number of rows since these sensors stepped, each to the side of its evidence.
  size_t estimate_length(const std::vector<size_t>& sensors, const Array& evidence) const;

  /// Takes sensor j to be off by `size` standard deviations, unless it already is. Its forecast
  /// forgets those rows if the change was `abrupt` or large.
  void begin(size_t j, const Offsets& offsets, double size, bool abrupt);

  /// Takes the row into every displaced sensor's size, and ends the displacement of those that are
  /// back.
  void follow();

  /// Whether an event's sensors keep going from one side to the other, as no step does.
  bool swings(const Event& event) const;

  /// Lets the forecast catch up with a sensor that has come home from a long event.
  void settle(size_t j);

 private:
  double deviation(size_t j, size_t rows_back = 0) const;
  size_t window(size_t j, size_t rows) const;
  bool is_usual(size_t j) const;
  bool is_beyond_reach(size_t j, double size) const;
  double return_evidence(size_t j) const;
  void end_single_wafers();
  void end_stragglers();

  Model& model_;
  const Forecast* forecast_;
  const Row& row_;
  State& lanes_;
  size_t p_;
  std::uint64_t now_;
  double least_border_;  // within so many standard deviations a sensor is back
};

}  // namespace hdspc
