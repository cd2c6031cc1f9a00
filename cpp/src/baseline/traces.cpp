#include "baseline/traces.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "kernels/kernels.hpp"
#include "support/linear_algebra.hpp"

namespace hdspc {
namespace {

constexpr size_t kStepWork = 16'000'000;     // multiplications and additions in one step of a job
constexpr size_t kCallWork = 2'000'000'000;  // and in one call between checks for cancellation
constexpr size_t kPanelRows = 256;

size_t count_parts(size_t d, size_t depth) {
  return d * d * depth < kStepWork / 4 ? 1 : 2 * std::clamp<size_t>(depth / d / 8, 1, 4);
}

/// Lower triangles that add up to a Gram matrix: the sum over its depth is cut for the threads.
std::vector<Matrix> gram_parts(Between side, const double* a, size_t rows, size_t columns,
                               Workers& workers) {
  const bool by_rows = side == Between::rows;
  const size_t d = by_rows ? rows : columns, depth = by_rows ? columns : rows;
  const size_t parts = count_parts(d, depth);
  const size_t panel = std::max<size_t>(256, kCallWork / (d * d));
  std::vector<Matrix> sums(parts);
  workers.run(parts, [&](size_t part) {
    sums[part] = Matrix(d, d);
    const size_t first = depth * part / parts, last = depth * (part + 1) / parts;
    for (size_t k = first; k < last; k += panel) {
      workers.check();
      const size_t n = std::min(panel, last - k);
      gram_update(side, a + k * (by_rows ? 1 : columns), by_rows ? d : n, by_rows ? n : d, columns,
                  k > first, sums[part]);
    }
  });
  return sums;
}

/// Completes row i in the first part. Called just before the row is used, while it is in cache.
const double* sum_row(std::span<Matrix> parts, size_t i) {
  for (const Matrix& part : parts.subspan(1)) {
    if (i < part.rows) kernels().axpy(1, part[i], i + 1, parts[0][i]);
  }
  return parts[0][i];
}

/// From the lower triangles of G and G^2.
PowerSums reduce(const Matrix& gram, std::span<Matrix> square) {
  PowerSums below{}, diagonal{};
  for (size_t i = 0; i < gram.rows; ++i) {
    const double* row = sum_row(square, i);
    kernels().trace_sums(gram[i], row, i, below.data());
    kernels().trace_sums(gram[i] + i, row + i, 1, diagonal.data());
  }
  for (size_t k = 0; k < 3; ++k) diagonal[k] += 2 * below[k];
  return diagonal;
}

// With G = L + L' for a lower triangular L, tr(G^2) = 2 tr(L'L) + 2 tr(L^2) and
// tr(G^3) = 6 tr(L'L L) + 2 tr(L^3). L'L costs a third of what G^2 does.

/// Turns rows [first, last) of G into those of L, and puts their share of L'L in `product`. They
/// reach only its leading `last` rows, so panels go from the bottom up.
void half_panel(Matrix& gram, size_t first, size_t last, bool add, Matrix& product) {
  for (size_t i = first; i < last; ++i) {
    gram[i][i] /= 2;
    std::fill(gram[i] + i + 1, gram[i] + last, 0);
  }
  gram_update(Between::columns, gram[first], last - first, last, gram.columns, add, product);
}

/// From L, whose diagonal becomes that of G again, and parts of L'L, the largest first.
PowerSums reduce_half(Matrix& half, std::span<Matrix> product) {
  PowerSums all{};
  double squares = 0, cubes = 0;
  for (size_t i = 0; i < half.rows; ++i) {
    kernels().trace_sums(half[i], sum_row(product, i), i + 1, all.data());
    const double l = std::exchange(half[i][i], 2 * half[i][i]);
    squares += l * l;
    cubes += l * l * l;
  }
  return {2 * (all[0] + squares), 6 * all[1] + 2 * cubes, 0};
}

PowerSums half_power_sums(Matrix& gram, Workers& workers) {
  const size_t d = gram.rows, depth = d < 1024 ? 64 : 256, panels = divide_up(d, depth);
  std::vector<Matrix> product(d * d * d < kStepWork ? 1 : 2);
  workers.run(product.size(), [&](size_t part) {
    for (size_t k = 0; k < panels; ++k) {
      if ((k + 1) / 2 % product.size() != part) continue;  // 0 1 1 0 0 1 1 ..., to share evenly
      workers.check();
      const size_t last = d - k * depth;
      const bool begun = product[part].rows > 0;
      if (!begun) product[part] = Matrix(last, last);
      half_panel(gram, last - std::min(last, depth), last, begun, product[part]);
    }
  });
  return reduce_half(gram, product);
}

}  // namespace

std::array<double, 2> Traces::debiased(size_t sensors, bool papers) const {
  // Gaps that come in blocks make rows unequal, which adds to the noise in R. Both are 1 otherwise.
  const auto [f2, f3] = fill.moments(rows);
  const double p = static_cast<double>(sensors), n = papers ? rows : rows - 1, g = p / n;
  const double t2 = r[0] - (f2 * p - (1 / present - 1)) * g;
  const double t3 = r[1] - 3 * f2 * g * r[0] + (3 * f2 * f2 - f3) * g * g * p;
  if (papers) return {t2, t3};
  return {p + (t2 + g - p) * (n + 2) / (n - 1),
          t3 * (n * n * n * n / ((n - 1) * (n + 4) * (n * n - 4)))};
}

Matrix smaller_gram(const double* y, size_t rows, size_t columns, Workers& workers) {
  auto parts =
      gram_parts(rows < columns ? Between::rows : Between::columns, y, rows, columns, workers);
  for (size_t i = 0; i < parts[0].rows; ++i) sum_row(parts, i);
  return std::move(parts[0]);
}

Matrix smaller_gram(const RowMaker& make, size_t rows, size_t columns, Workers& workers) {
  if (rows < columns) {
    Matrix y(rows, columns);
    workers.slices(rows, Workers::rows_per_task(columns), [&](size_t first, size_t last) {
      for (size_t i = first; i < last; ++i) make(i, y[i]);
    });
    return smaller_gram(y[0], rows, columns, workers);
  }
  std::vector<Matrix> parts(count_parts(columns, rows));
  workers.run(parts.size(), [&](size_t part) {
    const size_t first = rows * part / parts.size(), last = rows * (part + 1) / parts.size();
    Matrix panel(divide_up(last - first, divide_up(last - first, kPanelRows)), columns);
    parts[part] = Matrix(columns, columns);
    for (size_t k = first; k < last; k += panel.rows) {
      workers.check();
      const size_t n = std::min(panel.rows, last - k);
      for (size_t i = 0; i < n; ++i) make(k + i, panel[i]);
      gram_update(Between::columns, panel[0], n, columns, columns, k > first, parts[part]);
    }
  });
  for (size_t i = 0; i < columns; ++i) sum_row(parts, i);
  return std::move(parts[0]);
}

PowerSums power_sums(Matrix& gram, bool fourth, Workers& workers) {
  if (!fourth) return half_power_sums(gram, workers);
  mirror(gram);
  auto square = gram_parts(Between::columns, gram[0], gram.rows, gram.rows, workers);
  return reduce(gram, square);
}

TraceJob::TraceJob(const Matrix& scatter, const Array& scale, bool fourth) : fourth_(fourth) {
  plan(scatter.rows);
  for (size_t i = 0; i < scatter.rows; ++i) {
    for (size_t j = 0; j <= i; ++j) gram_[i][j] = scatter[i][j] * scale[i] * scale[j];
  }
}

TraceJob::TraceJob(Blocks blocks, Array scale, bool fourth)
    : fourth_(fourth), blocks_(std::move(blocks)), scale_(std::move(scale)) {
  size_t values = 0;
  for (const auto& block : blocks_) values += block->size();
  plan(values / scale_.size());
}

void TraceJob::plan(size_t dimension) {
  gram_ = Matrix(dimension, dimension);
  // Gathering a value into a panel costs as much as some 50 operations of the BLAS.
  depth_ = std::max<size_t>(32, kStepWork / (dimension * (dimension + 50)));
  gram_steps_ = divide_up(scale_.size(), depth_);
  steps_ = gram_steps_ + divide_up(dimension, depth_);
}

void TraceJob::gather_panel(size_t first) {
  const size_t p = scale_.size();
  Matrix panel(gram_.rows, std::min(depth_, p - first));
  double* out = panel[0];
  for (const auto& block : blocks_) {
    for (size_t at = 0; at < block->size(); at += p) {
      for (size_t j = first; j < first + panel.columns; ++j) *out++ = (*block)[at + j] * scale_[j];
    }
  }
  gram_update(Between::rows, panel[0], panel.rows, panel.columns, panel.columns, first > 0, gram_);
}

void TraceJob::square_panel(size_t first, bool add) {
  const size_t d = gram_.rows, last = std::min(first + depth_, d);
  if (!add) square_ = Matrix(d, d);
  if (!fourth_) return half_panel(gram_, first, last, add, square_);
  if (!add) mirror(gram_);
  gram_update(Between::columns, gram_[first], last - first, d, d, add, square_);
}

void TraceJob::step() {
  if (done_ < gram_steps_) {
    gather_panel(done_ * depth_);
  } else {
    square_panel((steps_left() - 1) * depth_, done_ > gram_steps_);
  }
  ++done_;
}

PowerSums TraceJob::finish() {
  while (steps_left() > 0) step();
  return fourth_ ? reduce(gram_, {&square_, 1}) : reduce_half(gram_, {&square_, 1});
}

}  // namespace hdspc
