// Matrices here are Fortran's: square[j] is column j.
#include "support/stepwise_blas.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/workers.hpp"

namespace hdspc {
namespace stepwise {
namespace {

constexpr double kProductsInStep = 4e9;
constexpr int kLargestWhole = 1024;  // order of an eigenproblem that is solved in one call
constexpr int kPanel = 32;           // reflectors that are made in one step
constexpr int kReflectors = 128;     // and applied in one

Lapack lapack;

/// How many items make a step, if each takes rows x columns products.
int items_in_step(int rows, int columns) {
  return static_cast<int>(std::clamp(kProductsInStep / (1.0 * rows * columns + 1), 64.0, 1e9));
}

/// Of the first of these rows or columns in an array with this leading dimension.
size_t offset(int index, bool is_column, int leading) {
  return static_cast<size_t>(index) * (is_column ? leading : 1);
}

void gemm(char* turn_a, char* turn_b, int* m, int* n, int* depth, double* alpha, double* a,
          int* lda, double* b, int* ldb, double* beta, double* c, int* ldc) {
  for (int done = 0, count = 0; done < *n; done += count) {
    Workers::checkpoint();
    count = std::min(items_in_step(*m, *depth), *n - done);
    lapack.dgemm(turn_a, turn_b, m, &count, depth, alpha, a, lda,
                 b + offset(done, *turn_b == 'N', *ldb), ldb, beta, c + offset(done, true, *ldc),
                 ldc);
  }
}

void syrk(char* triangle, char* turn, int* n, int* depth, double* alpha, double* a, int* lda,
          double* beta, double* c, int* ldc) {
  double one = 1;
  int done = 0;
  do {
    Workers::checkpoint();
    int count = std::min(items_in_step(*n, *n / 2), *depth - done);
    lapack.dsyrk(triangle, turn, n, &count, alpha, a + offset(done, *turn == 'N', *lda), lda,
                 done ? &one : beta, c, ldc);
    done += count;
  } while (done < *depth);
}

/// Does what dsytrd does to the upper triangle of the n x n matrix `a`.
void tridiagonalize(int n, double* a, double* diagonal, double* beside, double* tau) {
  char upper = 'U', plain = 'N';
  double one = 1, minus_one = -1;
  int panel = kPanel, order = n, size = n * kPanel, info = 0;
  Array work(size);
  while (order > 8 * kPanel) {
    Workers::checkpoint();
    lapack.dlatrd(&upper, &order, &panel, a, &n, beside, tau, work.data(), &n);
    order -= kPanel;
    lapack.dsyr2k(&upper, &plain, &order, &panel, &minus_one, a + offset(order, true, n), &n,
                  work.data(), &n, &one, a, &n);
    for (int j = order; j < order + kPanel; ++j) diagonal[j] = a[offset(j, true, n) + j];
  }
  lapack.dsytrd(&upper, &order, a, &n, diagonal, beside, tau, work.data(), &size, &info);
}

/// Puts n eigenvalues in ascending order, and their vectors with them.
void sort_pairs(int n, double* values, double* vectors, int leading, double* spare) {
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int j) { return values[j]; });
  std::sort(values, values + n);
  for (int j = 0; j < n; ++j) {
    std::copy_n(vectors + offset(order[j], true, leading), n, spare + offset(j, true, n));
  }
  for (int j = 0; j < n; ++j) {
    std::copy_n(spare + offset(j, true, n), n, vectors + offset(j, true, leading));
  }
}

/// Joins the eigenpairs of the two parts of a tridiagonal matrix that was torn at `cut`, where
/// `link` stood beside the diagonal. Returns LAPACK's status.
int join_parts(int n, int cut, double link, double* values, double* vectors, int leading) {
  Array tear(n), poles(n), weights(n), halves(offset(n, true, n));
  std::vector<int> ranks(n), order(n), grouped(n), spare(n), counts(n);
  for (int j = 0; j < n; ++j) {
    tear[j] = vectors[offset(j, true, leading) + cut - (j < cut)];
    ranks[j] = 1 + j - (j < cut ? 0 : cut);
  }
  // Pairs that the link leaves alone are deflated to the end. The other k vectors are packed into
  // `halves` in three groups: those that fill only the upper rows, both parts, and only the lower.
  int k = 0, first = 1, info = 0;
  lapack.dlaed2(&k, &n, &cut, values, vectors, &leading, ranks.data(), &link, tear.data(),
                poles.data(), weights.data(), halves.data(), order.data(), grouped.data(),
                spare.data(), counts.data(), &info);
  if (info == 0 && k > 0) {
    Workers::checkpoint();
    Matrix mix(k, k);
    lapack.dlaed9(&k, &first, &k, &n, values, vectors, &leading, &link, poles.data(),
                  weights.data(), mix[0], &k, &info);
    for (int j = 0; j < k; ++j) {
      std::copy_n(mix[j], k, tear.data());
      for (int i = 0; i < k; ++i) mix[j][i] = tear[grouped[i] - 1];
    }
    char plain = 'N';
    double one = 1, zero = 0;
    int rest = n - cut, upper = counts[0] + counts[1], lower = counts[1] + counts[2];
    gemm(&plain, &plain, &cut, &k, &upper, &one, halves.data(), &cut, mix[0], &k, &zero, vectors,
         &leading);
    gemm(&plain, &plain, &rest, &k, &lower, &one, halves.data() + offset(upper, true, cut), &rest,
         mix[0] + counts[0], &k, &zero, vectors + cut, &leading);
  }
  if (info == 0) sort_pairs(n, values, vectors, leading, halves.data());
  return info;
}

/// Cuppen's divide and conquer, for a tridiagonal matrix whose largest entry is about 1. The
/// diagonal becomes the eigenvalues, and `vectors` must be 0 at first. Returns LAPACK's status.
int solve_tridiagonal(int n, double* diagonal, double* beside, double* vectors, int leading) {
  Workers::checkpoint();
  int info = 0;
  if (n <= kLargestWhole) {
    char identity = 'I';
    int reals = 1 + 4 * n + n * n, integers = 3 + 5 * n;
    Array work(reals);
    std::vector<int> integer_work(integers);
    lapack.dstedc(&identity, &n, diagonal, beside, vectors, &leading, work.data(), &reals,
                  integer_work.data(), &integers, &info);
    return info;
  }
  const int cut = n / 2;
  const double link = beside[cut - 1];
  diagonal[cut - 1] -= std::abs(link);
  diagonal[cut] -= std::abs(link);
  info = solve_tridiagonal(cut, diagonal, beside, vectors, leading);
  if (info != 0) return info;
  info = solve_tridiagonal(n - cut, diagonal + cut, beside + cut,
                           vectors + offset(cut, true, leading) + cut, leading);
  return info != 0 ? info : join_parts(n, cut, link, diagonal, vectors, leading);
}

void syevd(char* job, char* triangle, int* order, double* a, int* lda, double* values, double* work,
           int* reals, int* integer_work, int* integers, int* info) {
  Workers::checkpoint();
  int n = *order;
  if (n <= kLargestWhole || *job != 'V' || *triangle != 'U' || *lda != n || *reals < 0) {
    return lapack.dsyevd(job, triangle, order, a, lda, values, work, reals, integer_work, integers,
                         info);
  }
  Array beside(n, 0.0), tau(n);
  tridiagonalize(n, a, values, beside.data(), tau.data());
  double scale = std::numeric_limits<double>::min();
  for (int j = 0; j < n; ++j) scale = std::max({scale, std::abs(values[j]), std::abs(beside[j])});
  for (int j = 0; j < n; ++j) values[j] /= scale, beside[j] /= scale;

  // dsyevd's workspace holds two n x n matrices.
  const size_t cells = offset(n, true, n);
  double *vectors = work, *spare = work + cells;
  std::fill_n(vectors, cells, 0.0);
  *info = solve_tridiagonal(n, values, beside.data(), vectors, n);
  char left = 'L', plain = 'N';
  int size = static_cast<int>(cells);
  for (int done = 0; done < n - 1 && *info == 0; done += kReflectors) {
    Workers::checkpoint();
    int count = std::min(kReflectors, n - 1 - done), rows = done + count;
    lapack.dormql(&left, &plain, &rows, &n, &count, a + offset(done + 1, true, n), &n,
                  tau.data() + done, vectors, &n, spare, &size, info);
  }
  std::copy_n(vectors, cells, a);
  for (int j = 0; j < n; ++j) values[j] *= scale;
}

}  // namespace
}  // namespace stepwise

void set_stepwise_blas(const Lapack& routines) {
  stepwise::lapack = routines;
  set_blas({stepwise::gemm, stepwise::syrk, stepwise::syevd});
}

}  // namespace hdspc
