#include "baseline/cross_traces.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/kernels.hpp"
#include "support/linear_algebra.hpp"

namespace hdspc {
namespace {

constexpr size_t kStepSensors = 256, kMostSteps = 48;  // a job ends before the next block is full

/// With fewer readings in any block, a sensor is left out.
constexpr double kLeastInBlock = 8;

/// Sets r so that `traces.debiased(p)` is `wanted`. Each estimate is linear in its own sample
/// trace.
PowerSums sample_traces_for(Traces traces, size_t p, std::array<double, 2> wanted) {
  const double far = std::pow(static_cast<double>(p), 3);
  for (size_t k = 0; k < wanted.size(); ++k) {
    const auto at = [&](double r) { return traces.r[k] = r, traces.debiased(p, false)[k]; };
    const double low = at(0), high = at(far);
    traces.r[k] = std::max(far * (wanted[k] - low) / (high - low), 0.0);
  }
  return traces.r;
}

}  // namespace

CrossJob::CrossJob(Blocks blocks, size_t p, const Traces& before, const Traces& after)
    : blocks_(std::move(blocks)),
      p_(p),
      block_rows_(blocks_[0]->size() / p),
      depth_(std::max(kStepSensors, divide_up(p, kMostSteps))),
      before_(before),
      after_(after),
      gram_(kBlocks * block_rows_, kBlocks * block_rows_) {}

void CrossJob::step() {
  const size_t width = std::min(depth_, p_ - done_);
  const auto row = [&](size_t b, size_t i) { return blocks_[b]->data() + i * p_ + done_; };
  Matrix scale(kBlocks, width), panel(gram_.rows, width);
  Array fewest(width, kInfinity);
  for (size_t b = 0; b < kBlocks; ++b) {
    Array squares(width, 0.0), count(width, 0.0);
    for (size_t i = 0; i < block_rows_; ++i) {
      const double* x = row(b, i);
      for (size_t j = 0; j < width; ++j) {
        squares[j] += x[j] * x[j];
        count[j] += x[j] * x[j] > 0 ? 1.0 : 0.0;  // a gap's step is 0
      }
    }
    for (size_t j = 0; j < width; ++j) {
      scale[b][j] = 1 / std::sqrt(squares[j]);
      fewest[j] = std::min(fewest[j], count[j]);
    }
  }
  for (size_t j = 0; j < width; ++j) {
    used_ += fewest[j] >= kLeastInBlock;
    for (size_t b = 0; b < kBlocks && fewest[j] < kLeastInBlock; ++b) scale[b][j] = 0;
  }
  for (size_t i = 0; i < panel.rows; ++i) {
    const double *x = row(i / block_rows_, i % block_rows_), *own = scale[i / block_rows_];
    for (size_t j = 0; j < width; ++j) panel[i][j] = x[j] * own[j];
  }
  gram_update(Between::rows, panel[0], panel.rows, width, width, done_ > 0, gram_);
  done_ += width;
}

PowerSums CrossJob::finish() {
  while (steps_left() > 0) step();
  const Kernels& k = kernels();
  const size_t n = block_rows_;
  double two = 0, three = 0;  // the mean of tr(AB), tr(AC) and tr(BC); and tr(ABC)
  for (size_t i = n; i < 3 * n; ++i) two += k.dot(gram_[i], gram_[i], i / n * n) / 3;
  for (size_t c = 2 * n; c < 3 * n; ++c) {
    for (size_t b = n; b < 2 * n; ++b) three += gram_[c][b] * k.dot(gram_[c], gram_[b], n);
  }

  // The parts from distinct sensors. A correlation from n rows is too small by about 1 / 2n of it.
  const double p = static_cast<double>(p_), used = static_cast<double>(used_), grow = 1 + 0.5 / n;
  const double pairs = (two - used) * grow * grow;
  const double triples = (three - used - 3 * (two - used)) * grow * grow * grow;

  // What was known of the sensors that could not be used stays as it is.
  const double weight = 1 - before_.rows / after_.rows, kept = 1 - weight * used / p;
  const auto [t2, t3] = before_.debiased(p_, false);
  return sample_traces_for(
      after_, p_,
      {p + kept * (t2 - p) + weight * pairs, p + kept * (t3 - p) + weight * (3 * pairs + triples)});
}

}  // namespace hdspc
