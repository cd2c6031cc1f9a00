#include "preprocessing/inverse_root.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/per_thread.hpp"

namespace hdspc {
namespace {

/// Forming W takes p^3 operations whenever a model is loaded: a tenth of a second at this size.
constexpr size_t kWidestFormed = 1024;

/// I - basis' diag(share) basis, with the rows padded as those of `axes` are.
Matrix identity_less(const Matrix& basis, const Panels& axes, const Array& share) {
  Matrix scaled(basis.columns, basis.rows), out(basis.columns, axes.width());
  std::ranges::fill(out.values, 0);
  for (size_t j = 0; j < basis.columns; ++j) {
    for (size_t k = 0; k < basis.rows; ++k) scaled[j][k] = -share[k] * axes(k, j);
    out[j][j] = 1;
  }
  axes.add_product(scaled[0], scaled.columns, scaled.rows, out[0]);
  return out;
}

/// Appends the places of a row's gaps, and puts zeros there.
void take_gaps(double* row, size_t p, std::vector<size_t>& gaps) {
  for (size_t j = 0; j < p; ++j) {
    if (std::isnan(row[j])) [[unlikely]] {
      gaps.push_back(j);
      row[j] = 0;
    }
  }
}

/// Up to this many gaps, solving for them directly costs less than iterating.
constexpr size_t kMostSolved = 96;

/// Fills a row's gaps by solving with their block of the precision matrix, as L D L', one row of L
/// at a time. equation(a, block) writes row a up to the diagonal, and returns its right-hand side.
template <class Equation>
void solve_gaps(std::span<const size_t> gaps, double* row, Equation equation) {
  const size_t n = gaps.size();
  const Kernels& k = kernels();
  thread_local auto& space = per_thread<Array>();
  space.resize(n * (n + 3));
  double *const value = space.data(), *const inverse_pivot = value + n;
  double *const scaled = inverse_pivot + n, *const lower = scaled + n;
  for (size_t a = 0; a < n; ++a) {
    double* own = lower + a * n;
    value[a] = equation(a, own);
    for (size_t b = 0; b < a; ++b) {
      scaled[b] = own[b] - k.dot(scaled, lower + b * n, b);
      own[b] = scaled[b] * inverse_pivot[b];
    }
    const double pivot = own[a] - k.dot(scaled, own, a);
    inverse_pivot[a] = pivot > 0 ? 1 / pivot : 0;
    value[a] -= k.dot(own, value, a);
  }
  for (size_t a = 0; a < n; ++a) value[a] *= inverse_pivot[a];
  for (size_t a = n; a-- > 0;) {
    row[gaps[a]] = value[a];
    k.axpy(-value[a], lower + a * n, a, value);
  }
}

}  // namespace

InverseRoot::InverseRoot(const Matrix& basis, const Array& gain, bool many_rows)
    : p_(basis.columns) {
  const size_t rank = basis.rows;
  for (const double g : gain) pull_.push_back(g * (2 - g));
  if (many_rows && p_ <= kWidestFormed && 3 * rank >= p_) {
    const Panels axes(rank, p_, [&](size_t k, size_t j) { return basis[k][j]; });
    const Matrix whole = identity_less(basis, axes, gain);
    whole_ = Panels(p_, p_, [&](size_t i, size_t j) { return whole[i][j]; });
    precision_ = identity_less(basis, axes, pull_);
  } else {
    to_axes_ = Panels(p_, rank, [&](size_t j, size_t k) { return basis[k][j]; });
    from_axes_ = Panels(rank, p_, [&](size_t k, size_t j) { return -gain[k] * basis[k][j]; });
  }
}

void InverseRoot::apply(double* rows, size_t n) const {
  thread_local auto& gaps = per_thread<std::vector<size_t>>();
  thread_local auto& starts = per_thread<std::vector<size_t>>();
  thread_local auto& scores = per_thread<Array>();
  thread_local auto& out = per_thread<Array>();
  gaps.clear();
  starts.assign(1, 0);
  for (size_t i = 0; i < n; ++i) {
    take_gaps(rows + i * p_, p_, gaps);
    starts.push_back(gaps.size());
  }
  const auto gaps_of = [&](size_t i) {
    return Gaps(gaps).subspan(starts[i], starts[i + 1] - starts[i]);
  };

  const size_t width = round_up(p_, kPanel), axes = to_axes_.width();
  out.resize(n * width);
  std::ranges::fill(out, 0.0);
  if (formed()) {
    for (size_t i = 0; i < n; ++i) fill_from_precision(gaps_of(i), rows + i * p_);
    whole_.add_product(rows, p_, n, out.data());
  } else {
    scores.assign(n * axes, 0.0);
    to_axes_.add_product(rows, p_, n, scores.data());
    for (size_t i = 0; i < n; ++i) {
      fill_from_axes(gaps_of(i), rows + i * p_, scores.data() + i * axes);
      std::copy_n(rows + i * p_, p_, &out[i * width]);
    }
    from_axes_.add_product(scores.data(), axes, n, out.data());
  }
  for (size_t i = 0; i < n; ++i) {
    std::copy_n(&out[i * width], p_, rows + i * p_);
    for (const size_t j : gaps_of(i)) rows[i * p_ + j] = kNaN;
  }
}

void InverseRoot::fill(double* row) const {
  std::vector<size_t> gaps;
  take_gaps(row, p_, gaps);
  if (formed()) return fill_from_precision(gaps, row);
  Array scores(to_axes_.width(), 0.0);
  to_axes_.add_product(row, p_, 1, scores.data());
  fill_from_axes(gaps, row, scores.data());
}

void InverseRoot::fill_from_precision(Gaps gaps, double* row) const {
  if (gaps.empty() || gaps.size() == p_) return;
  solve_gaps(gaps, row, [&](size_t a, double* block) {
    const double* precision = precision_[gaps[a]];
    for (size_t b = 0; b <= a; ++b) block[b] = precision[gaps[b]];
    return -kernels().dot(precision, row, p_);
  });
}

void InverseRoot::fill_from_axes(Gaps gaps, double* row, double* scores) const {
  const size_t n = gaps.size(), rank = pull_.size();
  if (n == 0) return;
  const Kernels& k = kernels();
  Matrix loadings(n, rank);
  for (size_t g = 0; g < n; ++g) {
    for (size_t r = 0; r < rank; ++r) loadings[g][r] = to_axes_(gaps[g], r);
  }
  if (n <= kMostSolved) {
    Array pulled(rank);
    solve_gaps(gaps, row, [&](size_t a, double* block) {
      for (size_t r = 0; r < rank; ++r) pulled[r] = loadings[a][r] * pull_[r];
      for (size_t b = 0; b <= a; ++b) block[b] = (a == b) - k.dot(pulled.data(), loadings[b], rank);
      return k.dot(pulled.data(), scores, rank);
    });
  } else {
    iterate_on_gaps(gaps, loadings, scores, row);
  }
  for (size_t g = 0; g < n; ++g) k.axpy(row[gaps[g]], loadings[g], rank, scores);
}

// Conjugate gradients on the gaps' block, which may be too large to form.
void InverseRoot::iterate_on_gaps(Gaps gaps, const Matrix& loadings, const double* scores,
                                  double* row) const {
  const size_t n = gaps.size(), rank = pull_.size();
  const Kernels& k = kernels();
  Array along(rank), residual(n), product(n);
  const auto pull_back = [&](const double* on_axes, Array& out) {
    for (size_t r = 0; r < rank; ++r) along[r] = on_axes[r] * pull_[r];
    for (size_t g = 0; g < n; ++g) out[g] = k.dot(loadings[g], along.data(), rank);
  };
  pull_back(scores, residual);
  Array direction = residual;
  double norm = k.dot(residual.data(), residual.data(), n);
  const double enough = 1e-20 * norm;
  for (size_t step = 0; step < 200 && norm > enough; ++step) {
    std::ranges::fill(along, 0.0);
    for (size_t g = 0; g < n; ++g) k.axpy(direction[g], loadings[g], rank, along.data());
    pull_back(along.data(), product);
    for (size_t g = 0; g < n; ++g) product[g] = direction[g] - product[g];
    const double curvature = k.dot(direction.data(), product.data(), n);
    if (!(curvature > 0)) break;
    const double length = norm / curvature;
    for (size_t g = 0; g < n; ++g) row[gaps[g]] += length * direction[g];
    k.axpy(-length, product.data(), n, residual.data());
    const double before = std::exchange(norm, k.dot(residual.data(), residual.data(), n));
    for (size_t g = 0; g < n; ++g) direction[g] = residual[g] + norm / before * direction[g];
  }
}

}  // namespace hdspc
