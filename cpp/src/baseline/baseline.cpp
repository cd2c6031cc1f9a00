#include "baseline/baseline.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kernels/kernels.hpp"
#include "support/linear_algebra.hpp"
#include "support/per_thread.hpp"

namespace hdspc {
namespace {

/// The automatic schedule refreshes the traces each time the baseline has grown by this factor.
/// They are unbiased at any size, so a late refresh costs only a little precision.
constexpr double kGrowth = 1.1;

/// Sampled traces take one block for each such growth. The blocks so lie ever further apart, and a
/// slow wander passes ever less for correlation.
constexpr double kSampledGrowth = 1.05;

void add_rows(const Array& rows, Matrix& matrix) {
  const size_t p = matrix.rows;
  if (!rows.empty())
    gram_update(Between::columns, rows.data(), rows.size() / p, p, p, true, matrix);
}

template <class Job, class Visit>
void with_job(Job& job, Visit visit) {
  if (auto* exact = std::get_if<TraceJob>(&job)) visit(*exact);
  if (auto* sampled = std::get_if<CrossJob>(&job)) visit(*sampled);
}

}  // namespace

double* Scatter::append(size_t p) {
  open.reserve(kBlockRows * p);
  open.resize(open.size() + p);
  return open.data() + open.size() - p;
}

void Scatter::add_oldest_block() {
  add_rows(*blocks.front(), matrix);
  blocks.erase(blocks.begin());
}

void Scatter::settle(size_t p) {
  const bool full = open.size() == kBlockRows * p;
  if (matrix.rows > 0) {
    if (full) {
      add_rows(open, matrix);
      open.clear();
    } else if (!blocks.empty()) {
      add_oldest_block();
    }
    return;
  }
  const size_t rows = blocks.size() * kBlockRows + open.size() / p;
  if (full) blocks.push_back(std::make_shared<const Array>(std::exchange(open, {})));
  if (p <= kMaxWidth) {
    if (rows < p) return;
    matrix = Matrix(p, p);
    std::ranges::fill(matrix.values, 0);
  } else if (rows > kMaxRows || rows * p > kMaxValues) {
    *this = {};
  }
}

Blocks Scatter::settle_sample(size_t p) {
  if (open.size() < kBlockRows * p) return {};
  blocks.push_back(std::make_shared<const Array>(std::exchange(open, {})));
  if (blocks.size() < CrossJob::kBlocks) return {};
  return std::exchange(blocks, Blocks(blocks.begin() + 1, blocks.end()));
}

void Scatter::multiply(double factor) {
  const auto scaled = [&](Array rows) {
    const double root = std::sqrt(factor);
    for (double& value : rows) value *= root;
    return rows;
  };
  for (size_t i = 0; i < matrix.rows; ++i) {
    for (size_t j = 0; j <= i; ++j) matrix[i][j] *= factor;
  }
  for (auto& block : blocks) block = std::make_shared<const Array>(scaled(*block));
  open = scaled(std::move(open));
}

TraceJob Scatter::start_traces(Array scale, bool fourth) {
  if (matrix.rows == 0) {
    Blocks all = blocks;
    all.push_back(std::make_shared<const Array>(open));
    return {std::move(all), std::move(scale), fourth};
  }
  while (!blocks.empty()) add_oldest_block();
  add_rows(open, matrix);
  open.clear();
  return {matrix, scale, fourth};
}

Array Baseline::inverse_roots() const {
  Array scale(size());
  for (size_t j = 0; j < size(); ++j) scale[j] = squares[j] > 0 ? 1 / std::sqrt(squares[j]) : 0;
  return scale;
}

double Baseline::evenness() const { return even_weights ? mean_term(sample_size()) : 0; }

void Baseline::set_weights() {
  weight.resize(size());
  if (known()) {
    for (size_t j = 0; j < size(); ++j) weight[j] = 1 / squares[j];
  } else {
    kernels().weigh(size(), evenness(), {count.data(), mean.data(), squares.data(), weight.data()});
  }
}

Traces Baseline::blank_traces() const {
  const double readings = std::accumulate(count.begin(), count.end(), 0.0);
  return {{}, sample_size(), readings / (sample_size() * size()), fill};
}

bool Baseline::samples_traces(const Options& options) const {
  return size() > Scatter::kWidestExact && options.refresh == 0 &&
         !Procedure::of(options.limit).papers_formulas && scatter.matrix.rows == 0 &&
         rows >= Scatter::kRowsBeforeSampling &&
         size() * Scatter::kRowsBeforeSampling <= Scatter::kMaxValues;
}

bool Baseline::wants_sample() const {
  const double last = (wait > 0 ? coming : traces).rows;
  return !scatter.open.empty() || sample_size() + Scatter::kBlockRows >= last * kSampledGrowth;
}

bool Baseline::learn(const double* x, const Options& options, double allowance) {
  const size_t p = size();
  const bool sampled = samples_traces(options);
  // The rows of exact refreshes are let go.
  if (sampled && scatter.blocks.size() >= CrossJob::kBlocks) {
    scatter.blocks.clear();
    scatter.open.clear();
  }
  const bool keep = scatter.tracked && (!sampled || wants_sample());
  thread_local auto& unused = per_thread<Array>();
  if (!keep) unused.resize(p);
  double* step = keep ? scatter.append(p) : unused.data();
  ++rows;
  const Moments moments{count.data(), mean.data(), squares.data(), weight.data()};
  fill.add(kernels().learn(x, p, evenness(), allowance, moments, step) * sample_size() / p);
  if (keep && !sampled) scatter.settle(p);
  const bool changed = wait > 0 ? advance_refresh() : !sampled && start_refresh(options);
  if (keep && sampled) start_sampled_refresh();
  return changed;
}

/// Returns whether the refresh was done at once.
bool Baseline::start_refresh(const Options& options) {
  const std::uint64_t refresh = options.refresh;
  const bool due = refresh ? sample_size() >= traces.rows + refresh
                           : sample_size() >= traces.rows * kGrowth && !scatter.behind();
  if (!due || !scatter.tracked) return false;
  coming = blank_traces();
  TraceJob exact = scatter.start_traces(inverse_roots(), Procedure::of(options.limit).fourth_trace);
  if (refresh == 0 && exact.steps_left() > 2) {
    wait = exact.steps_left();
    job = std::move(exact);
    return false;
  }
  coming.r = exact.finish();
  traces = coming;
  return true;
}

void Baseline::start_sampled_refresh() {
  Blocks blocks = scatter.settle_sample(size());
  if (blocks.empty()) return;
  coming = blank_traces();
  wait = job.emplace<CrossJob>(std::move(blocks), size(), traces, coming).steps_left() + 1;
}

/// Returns whether that was the last step.
bool Baseline::advance_refresh() {
  with_job(job, [&](auto& running) {
    if (wait > 1) return running.step();
    coming.r = running.finish();
  });
  if (--wait > 0) return false;
  job = {};
  traces = coming;
  return true;
}

Traces Baseline::coming_result() const {
  Traces result = coming;
  with_job(job, [&](auto copy) { result.r = copy.finish(); });
  return result;
}

}  // namespace hdspc
