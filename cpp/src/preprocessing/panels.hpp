// A fixed matrix that rows are multiplied by. The BLAS is not used for this: it would round a row
// differently in each size of batch, and a program that only scores need not have one.
#pragma once

#include "kernels/kernels.hpp"
#include "support/memory.hpp"

namespace hdspc {

class Panels {
 public:
  /// A batch of this many rows uses the caches well.
  static constexpr size_t kBatch = 96;

  Panels() = default;

  /// From a function of the row and the column.
  template <class Element>
  Panels(size_t rows, size_t columns, Element element)
      : rows_(rows), width_(round_up(columns, kPanel)), values_(rows * width_) {
    double* next = values_.data();
    for (size_t first = 0; first < width_; first += kPanel) {
      for (size_t i = 0; i < rows; ++i) {
        for (size_t j = first; j < first + kPanel; ++j) *next++ = j < columns ? element(i, j) : 0;
      }
    }
  }

  /// The columns, and a few of zeros after them.
  size_t width() const { return width_; }

  double operator()(size_t i, size_t j) const {
    return values_[(j / kPanel * rows_ + i) * kPanel + j % kPanel];
  }

  /// Adds the products of n rows, `stride` apart, to as many rows of `width()` values.
  void add_product(const double* x, size_t stride, size_t n, double* out) const {
    for (size_t i = 0; i < n; i += kBatch) {
      kernels().add_product(x + i * stride, stride, n - i < kBatch ? n - i : kBatch, rows_,
                            values_.data(), width_, out + i * width_);
    }
  }

 private:
  size_t rows_ = 0, width_ = 0;
  Array values_;
};

}  // namespace hdspc
