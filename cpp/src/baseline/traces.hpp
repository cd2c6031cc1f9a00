// The matrix traces tr(R^2), tr(R^3) and tr(R^4), through the smaller Gram matrix.
#pragma once

#include <array>
#include <memory>

#include "support/archive.hpp"
#include "support/workers.hpp"

namespace hdspc {

using PowerSums = std::array<double, 3>;

/// How unevenly rows fill the sensors: the sums of g, g^2 and g^3 over the rows, where g is a row's
/// share of all the readings, times the number of rows. Every g is 1 without gaps.
struct Fill {
  PowerSums sums{};
  void add(double g) { sums = {sums[0] + g, sums[1] + g * g, sums[2] + g * g * g}; }

  /// The means of g^2 and g^3 over m rows, if that of g were 1.
  std::array<double, 2> moments(double m) const {
    const auto [g1, g2, g3] = sums;
    return {g2 * m / (g1 * g1), g3 * m * m / (g1 * g1 * g1)};
  }
};

/// Sample traces, and what is needed to remove their bias.
struct Traces {
  PowerSums r{};            // tr(R^2), tr(R^3), tr(R^4)
  double rows = kInfinity;  // infinite for known parameters
  double present = 1;       // the share of cells that are not missing
  Fill fill;

  /// Estimates of tr(rho^2) and tr(rho^3), by the paper's formulas or unbiased ones. They are not
  /// kept in range, and gaps still shrink them: see Spectrum::estimate.
  std::array<double, 2> debiased(size_t p, bool papers) const;

  void serialize(Archive& io) { io(r, rows, present, fill.sums); }
};

/// The lower triangle of y's Gram matrix, between its rows or its columns, whichever are fewer.
Matrix smaller_gram(const double* y, size_t rows, size_t columns, Workers& workers);

/// The same for rows that make(i, out) writes. Those of a tall matrix are used while they are in
/// cache, and never all held.
using RowMaker = std::function<void(size_t, double*)>;
Matrix smaller_gram(const RowMaker& make, size_t rows, size_t columns, Workers& workers);

/// The traces of the second to fourth powers of a symmetric matrix, from its lower triangle; the
/// upper is working space. Without `fourth` the last is left at 0, which saves most of the work.
PowerSums power_sums(Matrix& gram, bool fourth, Workers& workers);

using Blocks = std::vector<std::shared_ptr<const Array>>;

/// The same traces for a scatter matrix Q, in steps of under a millisecond, so that a refresh
/// can be spread over several updates. It holds all it needs: Q may change meanwhile.
class TraceJob {
 public:
  /// From the lower triangle of Q. `scale` is one over the root of its diagonal.
  TraceJob(const Matrix& scatter, const Array& scale, bool fourth);

  /// From rows whose outer products add up to Q.
  TraceJob(Blocks blocks, Array scale, bool fourth);

  size_t steps_left() const { return steps_ - done_; }
  void step();
  PowerSums finish();

 private:
  void plan(size_t dimension);
  void gather_panel(size_t first);
  void square_panel(size_t first, bool add);

  bool fourth_;
  Blocks blocks_;
  Array scale_;
  Matrix gram_, square_;
  size_t depth_ = 0, gram_steps_ = 0, steps_ = 0, done_ = 0;
};

}  // namespace hdspc
