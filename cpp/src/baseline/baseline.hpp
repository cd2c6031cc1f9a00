// The in-control state that a chart learns: means, variances, the scatter matrix Q and its traces.
#pragma once

#include <variant>

#include "baseline/cross_traces.hpp"
#include "baseline/procedure.hpp"
#include "baseline/traces.hpp"

namespace hdspc {

/// The mean of (x - mean)^2 / variance for a new normal value, with both estimated from n values.
inline double mean_term(double n) { return (1 - 1 / (n * n)) / (1 - 3 / n); }

/// Q, as a matrix plus the rows whose outer products have yet to be added to it. While there are
/// fewer rows than sensors, the rows are all there is. If the traces are sampled there is no Q, and
/// only the latest blocks that were taken.
struct Scatter {
  static constexpr size_t kBlockRows = 64;

  /// Q is never formed above this width. Rows are kept instead, up to the two limits after it;
  /// then they are let go and the traces keep their last value.
  static constexpr size_t kMaxWidth = 4096;
  static constexpr size_t kMaxRows = 2048;
  static constexpr size_t kMaxValues = size_t{1} << 25;

  /// Above this width an automatic refresh samples the traces, once it has so many rows.
  static constexpr size_t kWidestExact = 1024;
  static constexpr size_t kRowsBeforeSampling = 256;

  bool tracked = false;
  Matrix matrix;  // the lower triangle; empty until needed
  Blocks blocks;  // of kBlockRows rows each
  Array open;     // the block being filled

  /// Space for one more row. Call `settle` when it is written.
  double* append(size_t p);
  void settle(size_t p);

  /// The same if the traces are sampled. Returns the blocks for a CrossJob when they are complete.
  Blocks settle_sample(size_t p);

  void multiply(double factor);
  void serialize(Archive& io);

  /// Whether a refresh would first have to add several blocks to the matrix.
  bool behind() const { return matrix.rows > 0 && !blocks.empty(); }
  TraceJob start_traces(Array scale, bool fourth);

 private:
  void add_oldest_block();
};

struct Baseline {
  std::uint64_t rows = 0;  // 0 for known parameters
  Array count, mean;
  Array squares;  // of deviations from the mean; the variance itself for known parameters
  Fill fill;
  Scatter scatter;
  Traces traces;

  // The traces of a refresh that is under way, which take over in `wait` learned rows. Without a
  // job, as after loading, they are already complete.
  Traces coming;
  std::uint64_t wait = 0;
  std::variant<std::monostate, TraceJob, CrossJob> job;

  bool even_weights = false;  // see Procedure
  Array weight;               // follows from the above

  bool known() const { return rows == 0; }
  size_t size() const { return mean.size(); }
  double sample_size() const { return known() ? kInfinity : static_cast<double>(rows); }
  double variance(size_t j) const { return known() ? squares[j] : squares[j] / (count[j] - 1); }
  Array inverse_roots() const;

  void set_weights();

  /// Traces with everything filled in but `r`.
  Traces blank_traces() const;

  /// Whether refreshes go by a CrossJob.
  bool samples_traces(const Options& options) const;

  /// Learns one row, with its squared deviations times `allowance`. Returns whether the traces
  /// changed.
  bool learn(const double* x, const Options& options, double allowance);

  void serialize(Archive& io);

  /// Refuses a baseline from a file that does not fit p sensors.
  void check(size_t p) const;

 private:
  double evenness() const;
  bool wants_sample() const;
  bool start_refresh(const Options& options);
  void start_sampled_refresh();
  bool advance_refresh();
  Traces coming_result() const;
};

}  // namespace hdspc
