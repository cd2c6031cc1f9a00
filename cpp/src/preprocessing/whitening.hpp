// Shrunk whitening: (1 - s) R + s I, to the power -1/2, through the eigenvectors of R. It is
// symmetric, so output j still belongs to sensor j, and takes min(m, p) x p numbers.
#pragma once

#include "preprocessing/inverse_root.hpp"
#include "preprocessing/stage.hpp"

namespace hdspc {

class Whitening final : public Stage {
 public:
  Array centre, scale;  // standardise the row first
  Matrix basis;         // unit eigenvectors, one a row
  Array gain;           // the share of each that is taken out
  double shrinkage = 0;

  std::string_view name() const override { return "whitening"; }
  void serialize(Archive& io, Version version, size_t p) override;
  bool mixes_sensors() const override { return true; }

  /// Chooses the shrinkage by cross-validation, and replaces the sample's rows by whitened ones.
  /// Kept rows are whitened out of fold, so that they look like new rows.
  void fit(Sample& sample, const Mask& kept, Workers& workers) override;

  /// The rows of each fold: runs of neighbours, so that autocorrelation does not leak between them.
  /// A row's whitening has seen the rows of every other fold and shrunk their directions. So only
  /// pairs within a fold are as correlated as new rows will be, and the traces need a floor.
  static std::vector<std::vector<size_t>> folds(const Mask& kept);

  /// Exact, for a known correlation matrix.
  static Whitening exact(Array mean, const Array& variance, Matrix correlation);

  /// In place. Gaps are filled with their expectation given the rest, and come out as NaN.
  void apply(double* x, const State& state) const override;

  /// The same for n contiguous rows, with the same results.
  void apply_to_rows(double* x, size_t n) const;

  /// Replaces the gaps of a row by their expectation, and leaves it unwhitened.
  void fill(double* x) const;

  /// What a deviation of one standard deviation in sensor j alone becomes: its own output, and the
  /// length of all the outputs.
  void lone_gains(Array& own, Array& total) const;

  /// The least fault in one sensor that a chart would see without whitening and with it, for the
  /// typical sensor on held-out rows. They are in the sample's units, but for a common factor, and
  /// NaN if there are too few or too many rows to tell.
  struct FaultSizes {
    double plain = kNaN, whitened = kNaN;
  };
  static FaultSizes fault_sizes(const Sample& sample, const Mask& kept, Workers& workers);

 private:
  void standardize(double* x) const;

  InverseRoot root_;  // follows from `basis` and `gain`
};

}  // namespace hdspc
