// Aligned arrays, and the small constants that the whole core shares.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <new>
#include <vector>

namespace hdspc {

using std::size_t;

inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// No sensor reads this much, and sums of squares of smaller values cannot overflow.
inline constexpr double kWild = 1e100;

constexpr size_t divide_up(size_t n, size_t step) { return (n + step - 1) / step; }
constexpr size_t round_up(size_t n, size_t step) { return divide_up(n, step) * step; }

void* allocate_lines(size_t bytes);
void free_lines(void* start, size_t bytes) noexcept;

/// Aligns to a cache line, and leaves `Aligned<T>(n)` unfilled: pass a value to fill it.
template <class T>
struct LineAllocator {
  using value_type = T;

  LineAllocator() = default;
  template <class U>
  LineAllocator(const LineAllocator<U>&) {}
  bool operator==(const LineAllocator&) const = default;

  T* allocate(size_t n) { return static_cast<T*>(allocate_lines(n * sizeof(T))); }
  void deallocate(T* start, size_t n) { free_lines(start, n * sizeof(T)); }
  void construct(T* at) { ::new (at) T; }
  void construct(T* at, const T& value) { ::new (at) T(value); }
};

template <class T>
using Aligned = std::vector<T, LineAllocator<T>>;
using Array = Aligned<double>;
using Mask = std::vector<std::uint8_t>;

/// Row-major, and unfilled at first.
struct Matrix {
  Matrix() = default;
  Matrix(size_t n_rows, size_t n_columns)
      : rows(n_rows), columns(n_columns), values(n_rows * n_columns) {}
  double* operator[](size_t i) { return values.data() + i * columns; }
  const double* operator[](size_t i) const { return values.data() + i * columns; }

  size_t rows = 0, columns = 0;
  Array values;
};

/// The positions that are set.
inline std::vector<size_t> where(const Mask& mask) {
  std::vector<size_t> positions;
  for (size_t i = 0; i < mask.size(); ++i) {
    if (mask[i]) positions.push_back(i);
  }
  return positions;
}

}  // namespace hdspc
