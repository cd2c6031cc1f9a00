// The three routines that hdspc needs, written plainly, for tests on a platform with no BLAS.
#include <algorithm>
#include <cmath>
#include <hdspc/system_blas.hpp>
#include <numeric>
#include <vector>

namespace {

using std::size_t;
using Vector = std::vector<double>;

/// A Fortran matrix, or its transpose.
struct View {
  View(double* start, int leading, bool turned = false)
      : values(start), down(turned ? leading : 1), across(turned ? 1 : leading) {}
  double& operator()(size_t i, size_t j) const { return values[i * down + j * across]; }

  double* values;
  size_t down, across;
};

/// c(i, j) = alpha * (a b)(i, j) + beta * c(i, j), where c may be unset if beta is 0.
void put_product(View a, View b, View c, int i, int j, int depth, double alpha, double beta) {
  double sum = 0;
  for (int k = 0; k < depth; ++k) sum += a(i, k) * b(k, j);
  c(i, j) = alpha * sum + (beta == 0 ? 0 : beta * c(i, j));
}

/// A symmetric matrix that is rotated towards diagonal form, and the product of the rotations.
struct Rotated {
  /// Turns the plane of axes k and k + 1 so that (x, y) comes to lie along the first. Rows and
  /// columns outside [first, last] hold only zeros there.
  void rotate(int k, double x, double y, int first, int last) const {
    if (y == 0) return;
    const double length = std::hypot(x, y), c = x / length, s = y / length;
    const auto turn = [&](double& u, double& v) {
      const double turned = c * u + s * v;
      v = c * v - s * u;
      u = turned;
    };
    for (int i = first; i <= last; ++i) turn(matrix(i, k), matrix(i, k + 1));
    for (int j = first; j <= last; ++j) turn(matrix(k, j), matrix(k + 1, j));
    for (int i = 0; i < n; ++i) turn(vectors(i, k), vectors(i, k + 1));
  }

  void tridiagonalize() const {
    for (int j = 0; j + 2 < n; ++j) {
      for (int k = n - 2; k > j; --k) rotate(k, matrix(k, j), matrix(k + 1, j), j, n - 1);
    }
  }

  /// One QR step with Wilkinson's shift, on the tridiagonal block [first, last].
  void step(int first, int last) const {
    const double half = (matrix(last - 1, last - 1) - matrix(last, last)) / 2;
    const double link = matrix(last, last - 1);
    const double shift =
        matrix(last, last) - link * link / (half + std::copysign(std::hypot(half, link), half));
    for (int k = first; k < last; ++k) {
      const int column = std::max(k - 1, first);
      rotate(k, matrix(k, column) - (k == first ? shift : 0), matrix(k + 1, column), column,
             std::min(k + 2, last));
      if (k > first) matrix(k + 1, column) = matrix(column, k + 1) = 0;
    }
  }

  bool diagonalize() const {
    tridiagonalize();
    double largest = 0;
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < n; ++i) {
        if (std::abs(i - j) > 1) matrix(i, j) = 0;
        largest = std::max(largest, std::abs(matrix(i, j)));
      }
    }
    const auto linked = [&](int k) { return !(std::abs(matrix(k, k - 1)) <= 1e-15 * largest); };
    for (int last = n - 1, steps = 0; last > 0;) {
      int first = last;
      while (first > 0 && linked(first)) --first;
      if (first == last) {
        --last;
      } else if (++steps > 30 * n) {
        return false;
      } else {
        step(first, last);
      }
    }
    return true;
  }

  int n;
  View matrix, vectors;
};

}  // namespace

void dgemm_(char* turn_a, char* turn_b, int* m, int* n, int* depth, double* alpha, double* a,
            int* lda, double* b, int* ldb, double* beta, double* c, int* ldc, size_t, size_t) {
  const View left(a, *lda, *turn_a != 'N'), right(b, *ldb, *turn_b != 'N'), out(c, *ldc);
  for (int j = 0; j < *n; ++j) {
    for (int i = 0; i < *m; ++i) put_product(left, right, out, i, j, *depth, *alpha, *beta);
  }
}

void dsyrk_(char* triangle, char* turn, int* n, int* depth, double* alpha, double* a, int* lda,
            double* beta, double* c, int* ldc, size_t, size_t) {
  const View left(a, *lda, *turn != 'N'), right(a, *lda, *turn == 'N');
  const View upper(c, *ldc, *triangle != 'U');
  for (int j = 0; j < *n; ++j) {
    for (int i = 0; i <= j; ++i) put_product(left, right, upper, i, j, *depth, *alpha, *beta);
  }
}

void dsyevd_(char*, char* triangle, int* order, double* a, int* lda, double* values, double*, int*,
             int*, int*, int* info, size_t, size_t) {
  const int n = *order;
  Vector matrix(static_cast<size_t>(n) * n), vectors(matrix.size());
  const Rotated problem{n, {matrix.data(), n}, {vectors.data(), n}};
  const View upper(a, *lda, *triangle != 'U'), out(a, *lda);
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i <= j; ++i) problem.matrix(i, j) = problem.matrix(j, i) = upper(i, j);
    problem.vectors(j, j) = 1;
  }
  *info = problem.diagonalize() ? 0 : 1;
  if (*info != 0) return;
  std::vector<int> ranked(n);
  std::iota(ranked.begin(), ranked.end(), 0);
  std::ranges::sort(ranked, {}, [&](int j) { return problem.matrix(j, j); });
  for (int j = 0; j < n; ++j) {
    values[j] = problem.matrix(ranked[j], ranked[j]);
    for (int i = 0; i < n; ++i) out(i, j) = problem.vectors(i, ranked[j]);
  }
}
