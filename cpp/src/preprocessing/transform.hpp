// The stage that maps sensors [0, curves().size()) to normal scores.
#pragma once

#include "preprocessing/curve.hpp"
#include "preprocessing/stage.hpp"

namespace hdspc {

class Transform final : public Stage {
 public:
  /// The history is cut into this many folds, each scored by curves from the others.
  static constexpr size_t kFolds = 20;

  Transform() = default;
  explicit Transform(std::vector<Tail> tails) : tails_(std::move(tails)) {}

  std::string_view name() const override { return "transform"; }
  void serialize(Archive& io, Version version, size_t p) override;

  /// The rows take their scores under the final curves, and `Sample::held_out` those of the folds.
  void fit(Sample& sample, const Mask& kept, Workers& workers) override;
  void apply(double* x, const State& state) const override;
  double invert(size_t j, double score, const State& state) const override;

  const std::vector<Curve>& curves() const { return curves_; }
  Curves table() const { return {table_.data(), curves_.size()}; }

 private:
  std::vector<Tail> tails_;  // for `fit` alone
  std::vector<Curve> curves_;
  Array table_;  // the curves, laid out for Kernels::transform
};

struct Reading {
  double value;
  size_t row;
};

/// A column's readings in the listed rows, ascending.
std::vector<Reading> sorted_readings(const double* column, const std::vector<size_t>& rows);

}  // namespace hdspc
