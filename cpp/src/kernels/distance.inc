// The diagonal distance and its kin. Part of kernels.cpp.

/// The slower sum, for a row that has gaps.
template <class Term>
Distance sum_present(size_t p, Term term) {
  Sum sum, present;
  each(p, [&](auto zero, size_t j) {
    const auto t = term(zero, j);
    sum += t == t ? t : zero;
    present += t == t ? zero + 1 : zero;
  });
  return {sum.total(), static_cast<size_t>(present.total())};
}

/// Each row is summed in the same order whatever kRows is, so batches equal single rows.
template <size_t kRows, class T>
void distance_tile(const T* x, ptrdiff_t stride, const double* mean, const double* weight, size_t p,
                   Distance* out) {
  const auto row = [&](size_t r) { return x + static_cast<ptrdiff_t>(r) * stride; };
  VecD sum[kRows][2] = {};
  size_t j = 0;
  for (; j + 2 * kDoubles <= p; j += 2 * kDoubles) {
#pragma GCC unroll 2
    for (size_t half = 0; half < 2; ++half) {
      const size_t at = j + half * kDoubles;
      const VecD m = read<VecD>(mean + at), w = read<VecD>(weight + at);
#pragma GCC unroll 8
      for (size_t r = 0; r < kRows; ++r) {
        if (kRows > 1 && (half == 0 || kDoubles * sizeof(T) == 64)) {
          prefetch(row(r) + at + 1024 / sizeof(T));
        }
        const VecD d = load(m, row(r) + at) - m;
        sum[r][half] += d * w * d;
      }
    }
  }
#pragma GCC unroll 8
  for (size_t r = 0; r < kRows; ++r) {
    const auto term = [&](auto zero, size_t at) {
      const auto d = load(zero, row(r) + at) - load(zero, mean + at);
      return d * load(zero, weight + at) * d;
    };
    Sum total{sum[r][0] + sum[r][1]};
    each(p - j, [&](auto zero, size_t k) { total += term(zero, j + k); });
    const double value = total.total();
    out[r] = value == value ? Distance{value, p} : sum_present(p, term);
  }
}

template <class T>
void by_rows(const T* x, ptrdiff_t stride, size_t n, const double* mean, const double* weight,
             size_t p, Distance* out) {
  const auto row = [&](size_t i) { return x + static_cast<ptrdiff_t>(i) * stride; };
  size_t i = 0;
  for (; i + kTile <= n; i += kTile) distance_tile<kTile>(row(i), stride, mean, weight, p, out + i);
  for (; i < n; ++i) distance_tile<1>(row(i), stride, mean, weight, p, out + i);
}

template <size_t kColumns, class T>
void column_tile(const T* x, ptrdiff_t stride, size_t n, const double* mean, const double* weight,
                 double* sum, double* missing) {
  const auto column = [&](size_t c) { return x + static_cast<ptrdiff_t>(c) * stride; };
  const auto add_present = [&](auto zero, size_t i) {
    auto total = load(zero, sum + i), gaps = load(zero, missing + i);
    for (size_t c = 0; c < kColumns; ++c) {
      const auto d = load(zero, column(c) + i) - mean[c];
      total = d == d ? total + d * weight[c] * d : total;
      gaps = d == d ? gaps : gaps + 1;
    }
    store(sum + i, total);
    store(missing + i, gaps);
  };
  // Several vectors of rows share each mean and weight, and their sums do not wait for each other.
  constexpr size_t kVectors = kBytes == 16 ? 8 : 4, kStep = kVectors * kDoubles;
  size_t i = 0;
  for (; i + kStep <= n; i += kStep) {
    VecD total[kVectors], all{};
#pragma GCC unroll 8
    for (size_t k = 0; k < kVectors; ++k) total[k] = read<VecD>(sum + i + k * kDoubles);
#pragma GCC unroll 1
    for (size_t c = 0; c < kColumns; ++c) {
#pragma GCC unroll 8
      for (size_t k = 0; k < kVectors; ++k) {
        const T* at = column(c) + i + k * kDoubles;
        if (k * kDoubles * sizeof(T) % 64 == 0) prefetch(at + 512 / sizeof(T));
        const VecD d = load(all, at) - mean[c];
        total[k] += d * weight[c] * d;
      }
    }
#pragma GCC unroll 8
    for (size_t k = 0; k < kVectors; ++k) all += total[k];
    if (any_nan(all)) [[unlikely]] {
      for (size_t k = 0; k < kVectors; ++k) add_present(all, i + k * kDoubles);
      continue;
    }
#pragma GCC unroll 8
    for (size_t k = 0; k < kVectors; ++k) store(sum + i + k * kDoubles, total[k]);
  }
  each(n - i, [&](auto zero, size_t k) { add_present(zero, i + k); });
}

template <class T>
void by_columns(const T* x, ptrdiff_t stride, size_t n, const double* mean, const double* weight,
                size_t p, double* sum, double* missing) {
  constexpr size_t kColumns = 8;
  const auto column = [&](size_t j) { return x + static_cast<ptrdiff_t>(j) * stride; };
  size_t j = 0;
  for (; j + kColumns <= p; j += kColumns) {
    column_tile<kColumns>(column(j), stride, n, mean + j, weight + j, sum, missing);
  }
  for (; j < p; ++j) column_tile<1>(column(j), stride, n, mean + j, weight + j, sum, missing);
}

Distance left_out(const double* x, const double* mean, const double* squares, const double* lever,
                  const double* gain, const double* floor, size_t p) {
  return sum_present(p, [&](auto zero, size_t j) {
    const auto d = load(zero, x + j) - load(zero, mean + j);
    const auto rest = load(zero, squares + j) - load(zero, lever + j) * d * d;
    return load(zero, gain + j) * d * d / max(rest, load(zero, floor + j));
  });
}

double largest(const double* x, const double* mean, const double* weight, size_t p) {
  VecD lanes{};
  double top = 0;
  each(p, [&](auto zero, size_t j) {
    const auto d = load(zero, x + j) - load(zero, mean + j);
    const auto term = d * load(zero, weight + j) * d;
    if constexpr (sizeof zero == sizeof top) {
      top = max(term, top);
    } else {
      lanes = max(term, lanes);
    }
  });
  for (size_t i = 0; i < kDoubles; ++i) top = max(lane(lanes, i), top);
  return top;
}
