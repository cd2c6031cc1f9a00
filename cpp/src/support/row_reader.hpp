// Reads rows of any layout as contiguous doubles.
#pragma once

#include <algorithm>

#include "hdspc/rows.hpp"
#include "support/memory.hpp"
#include "support/portable.hpp"

namespace hdspc {

/// Calls visit(pointer) with the data in its own type.
template <class Visit>
void with_values(const Rows& rows, Visit visit) {
  rows.f32 ? visit(rows.f32) : visit(rows.f64);
}

inline std::ptrdiff_t offset_of(const Rows& rows, size_t i, size_t j) {
  return static_cast<std::ptrdiff_t>(i) * rows.row_stride +
         static_cast<std::ptrdiff_t>(j) * rows.column_stride;
}

/// Row-major float64 is read in place. Anything else is converted a few rows at a time, so that
/// column-major data is still read by whole cache lines.
class RowReader {
 public:
  explicit RowReader(const Rows& rows) : rows_(rows) {}

  /// Valid until the next call.
  const double* operator[](size_t i) {
    if (rows_.f64 && rows_.column_stride == 1) return rows_.f64 + offset_of(rows_, i, 0);
    if (i < first_ || i >= first_ + count_) convert(i);
    return tile_.data() + (i - first_) * rows_.columns;
  }

 private:
  void convert(size_t first) {
    const size_t p = rows_.columns;
    first_ = first;
    count_ = rows_.column_stride == 1 ? 1 : std::min<size_t>(16, rows_.rows - first);
    tile_.resize(count_ * p);
    with_values(rows_, [&](const auto* values) {
      if (rows_.column_stride == 1) {
        std::copy_n(values + offset_of(rows_, first, 0), p, tile_.data());
        return;
      }
      for (size_t j = 0; j < p; ++j) {
        // The hardware does not foresee a walk across columns.
        const auto* ahead = values + offset_of(rows_, first, std::min(j + 12, p - 1));
        for (const size_t r : {size_t{0}, count_ / 2, count_ - 1}) {
          prefetch(ahead + offset_of(rows_, r, 0));
        }
        for (size_t r = 0; r < count_; ++r)
          tile_[r * p + j] = values[offset_of(rows_, first + r, j)];
      }
    });
  }

  Rows rows_;
  size_t first_ = 0, count_ = 0;
  Array tile_;
};

/// Columns [first, last) of `rows`, each as a row of the result.
inline Matrix read_columns(const Rows& rows, size_t first, size_t last) {
  Matrix columns(last - first, rows.rows);
  with_values(rows, [&](const auto* values) {
    constexpr size_t kBand = 8;  // rows, which fill one cache line of the result
    size_t i = 0;
    for (; i + kBand <= rows.rows; i += kBand) {
      for (size_t j = first; j < last; ++j) {
        const auto* from = values + offset_of(rows, i, j);
        const size_t ahead = std::min(i + kBand + j % kBand, rows.rows - 1);
        prefetch(values + offset_of(rows, ahead, j));
        for (size_t r = 0; r < kBand; ++r) columns[j - first][i + r] = from[offset_of(rows, r, 0)];
      }
    }
    for (; i < rows.rows; ++i) {
      for (size_t j = first; j < last; ++j) columns[j - first][i] = values[offset_of(rows, i, j)];
    }
  });
  return columns;
}

inline Rows view(const Matrix& matrix) { return {matrix[0], matrix.rows, matrix.columns}; }

}  // namespace hdspc
