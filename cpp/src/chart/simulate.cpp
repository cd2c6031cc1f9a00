#include "hdspc/simulate.hpp"

#include <cmath>
#include <optional>

#include "kernels/kernels.hpp"
#include "support/linear_algebra.hpp"
#include "support/random.hpp"
#include "support/row_reader.hpp"
#include "support/workers.hpp"

namespace hdspc {
namespace {

/// How to give independent noise the experiment's correlation.
struct Mixing {
  explicit Mixing(const Experiment& e) {
    const size_t p = e.mean.size();
    if (e.correlation.empty() || p == 1) return;
    ar = e.correlation[1];
    bool autoregressive = std::abs(ar) <= 1;
    for (size_t i = 0; i < p && autoregressive; ++i) {
      double expected = 1;
      for (size_t j = i; j < p; ++j, expected *= ar) {
        autoregressive &= std::abs(e.correlation[i * p + j] - expected) < 1e-12;
      }
    }
    if (autoregressive) return;
    ar = 0;
    Matrix vectors(p, p);
    std::ranges::copy(e.correlation, vectors[0]);
    const Array values = eigen(vectors);
    factor = Matrix(p, p);
    for (size_t j = 0; j < p; ++j) {
      for (size_t k = 0; k < p; ++k) {
        factor[j][k] = e.deviation[j] * vectors[k][j] * std::sqrt(std::max(values[k], 0.0));
      }
    }
  }

  double ar = 0;  // an AR(1) recursion costs p a row,
  Matrix factor;  // and a general factor p^2
};

/// The rows of one run, kLanes at a time, stored by column.
class Source {
 public:
  Source(const Experiment& experiment, const Mixing& mixing)
      : e_(experiment),
        mixing_(mixing),
        p_(e_.mean.size()),
        noise_(round_up(p_, 2) * kLanes),
        block_(p_ * kLanes),
        dependent_(e_.autocorrelation != 0 || e_.walk != 0 || e_.lot_offset != 0) {}

  void seed(std::uint64_t seed) {
    for (size_t k = 0; k < 4 * kLanes; ++k) {
      state_.word[k / kLanes][k % kLanes] = static_cast<std::uint32_t>(split_seed(seed, k));
    }
    rows_ = 0;
    if (dependent_) last_ = walk_ = offset_ = Array(p_, 0.0);
  }

  /// The next n rows, n <= kLanes, about this mean.
  Rows next(size_t n, const std::vector<double>& mean) {
    kernels().normals(&state_, noise_.size(), noise_.data());
    if (mixing_.factor.rows == 0) {
      kernels().autoregress(noise_.data(), mixing_.ar, mean.data(), e_.deviation.data(), p_,
                            block_.data());
    } else {
      wide_.assign(noise_.begin(), noise_.end());
      multiply(mixing_.factor[0], wide_.data(), p_, p_, kLanes, block_.data());
      for (size_t k = 0; k < block_.size(); ++k) block_[k] += mean[k / kLanes];
    }
    if (dependent_) add_dependence(n, mean);
    return {block_.data(), n, p_, 1, kLanes};
  }

  /// Calls visit(row) for up to n rows, until it returns true. Returns how many that took, or 0.
  template <class Visit>
  std::uint64_t until(std::uint64_t n, const std::vector<double>& mean, Workers& workers,
                      Visit visit) {
    for (std::uint64_t done = 0; done < n; done += kLanes) {
      workers.check();
      const Rows rows = next(std::min<std::uint64_t>(kLanes, n - done), mean);
      RowReader reader(rows);
      for (size_t i = 0; i < rows.rows; ++i) {
        if (visit(std::span(reader[i], p_))) return done + i + 1;
      }
    }
    return 0;
  }

 private:
  /// Turns the first n independent rows of the block into the next of a process in time.
  void add_dependence(size_t n, const std::vector<double>& mean) {
    steps_.resize(noise_.size());
    for (auto* draws : {&noise_, &steps_}) kernels().normals(&state_, draws->size(), draws->data());
    for (size_t i = 0; i < n; ++i, ++rows_) {
      const double phi = rows_ == 0 ? 0 : e_.autocorrelation, fresh = std::sqrt(1 - phi * phi);
      const bool new_lot = rows_ % e_.lot_size == 0;
      for (size_t j = 0; j < p_; ++j) {
        const size_t at = j * kLanes + i;
        last_[j] = phi * last_[j] + fresh * (block_[at] - mean[j]);
        walk_[j] += e_.walk * steps_[at];
        if (new_lot) offset_[j] = e_.lot_offset * noise_[at];
        block_[at] = mean[j] + last_[j] + e_.deviation[j] * (walk_[j] + offset_[j]);
      }
    }
  }

  const Experiment& e_;
  const Mixing& mixing_;
  size_t p_;
  RandomState state_;
  Aligned<float> noise_, steps_;
  Array wide_, block_;
  bool dependent_;
  std::uint64_t rows_ = 0;
  Array last_, walk_, offset_;
};

std::vector<double> shifted(std::vector<double> mean, const std::vector<double>& shift) {
  for (size_t j = 0; j < shift.size(); ++j) mean[j] += shift[j];
  return mean;
}

struct Simulation {
  const Chart* start;
  const Options& options;
  const Experiment& e;
  Workers& workers;
  Mixing mixing{e};
  std::vector<double> faulty = shifted(e.mean, e.shift);
  std::vector<double> outlying = shifted(e.mean, e.outlier_shift);

  Chart fit(Source& source, std::uint64_t seed) const {
    Matrix history(e.history, e.mean.size());
    double* at = history[0];
    const auto keep = [&](std::span<const double> row) {
      at = std::ranges::copy(row, at).out;
      return false;
    };
    source.until(e.outliers, outlying, workers, keep);
    source.until(e.history - e.outliers, e.mean, workers, keep);
    Options own = options;
    own.threads = 1;
    own.seed = seed;
    return Chart::fit(view(history), own, {}, [&] { workers.check(); });
  }

  /// A chart that rows do not change can score them a block at a time.
  std::uint64_t run_stateless(const Chart& chart, Source& source) const {
    for (std::uint64_t done = 0; done < e.max_length; done += kLanes) {
      if (done % (64 * kLanes) == 0) workers.check();
      const Rows rows = source.next(std::min<std::uint64_t>(kLanes, e.max_length - done), faulty);
      double z[kLanes];
      chart.score(rows, {z, rows.rows});
      for (size_t i = 0; i < rows.rows; ++i) {
        if (z[i] > chart.threshold()) return done + i + 1;
      }
    }
    return 0;
  }

  std::uint64_t run(Source& source, std::uint64_t number) const {
    const std::uint64_t seed = split_seed(e.seed, number);
    source.seed(seed);
    std::optional<Chart> own;
    if (!start) own = fit(source, ~seed);
    const Chart& chart = own ? *own : *start;
    if (!chart.learns() && !chart.remembers() && e.walk == 0) return run_stateless(chart, source);
    if (!own) own = *start;
    source.until(e.tau, e.mean, workers, [&](auto row) { return own->update(row), false; });
    return source.until(e.max_length, faulty, workers,
                        [&](auto row) { return own->update(row).alarm(); });
  }
};

void check(const Chart* chart, const Experiment& e) {
  const size_t p = e.mean.size();
  const auto fits = [&](const std::vector<double>& values, size_t n) {
    return values.empty() || values.size() == n;
  };
  if (p == 0 || e.deviation.size() != p || !fits(e.correlation, p * p) || !fits(e.shift, p) ||
      !fits(e.outlier_shift, p) || (chart && chart->columns() != p)) {
    throw InputError("the process, its shifts and the chart must have the same sensors");
  }
  if (!(std::abs(e.autocorrelation) < 1))
    throw InputError("autocorrelation must be between -1 and 1");
  if (!(e.walk >= 0 && e.walk < 1e6 && e.lot_offset >= 0 && e.lot_offset < 1e6 && e.lot_size > 0)) {
    throw InputError("walk and a lot's offset must be from 0 to 1e6, and its size at least 1");
  }
  if (e.outliers > e.history) throw InputError("there are more outliers than history rows");
  if (e.runs == 0 || e.runs > 100'000'000) throw InputError("runs must be from 1 to 100000000");
  if (e.max_length == 0) throw InputError("max_length must be at least 1");
  if (e.history > (std::uint64_t{1} << 30) / p) {
    throw InputError("a simulated history may have at most 2^30 cells");
  }
}

}  // namespace

std::vector<std::uint64_t> simulate(const Chart* chart, const Options& options, const Experiment& e,
                                    const Progress& progress) {
  options.validate();
  check(chart, e);
  std::atomic<std::uint64_t> next = 0, finished = 0;
  Workers workers(options.threads, [&] {
    if (progress) progress(finished);
  });
  const Simulation simulation{chart, options, e, workers};
  std::vector<std::uint64_t> lengths(e.runs);
  workers.run(std::min<size_t>(workers.threads(), e.runs), [&](size_t) {
    Source source(e, simulation.mixing);
    for (std::uint64_t run; (run = next++) < e.runs; ++finished) {
      lengths[run] = simulation.run(source, run);
    }
  });
  return lengths;
}

}  // namespace hdspc
