// The diagonal distance and its kin. Part of kernels.cpp.

/// Each row is summed in the same order whatever kRows and kGaps are, so batches equal single rows.
/// Without kGaps, a row that turns out to have a gap is summed again.
template <size_t kRows, bool kGaps, class T>
void distance_tile(const T* x, ptrdiff_t stride, const double* mean, const double* weight, size_t p,
                   Distance* out) {
  const auto row = [&](size_t r) { return x + static_cast<ptrdiff_t>(r) * stride; };
  VecD sum[kRows][2] = {};
  Tally present[kRows];
  const auto deviation = [&](auto m, size_t r, size_t at) {
    const auto d = load(m, row(r) + at) - m;
    if constexpr (kGaps) {
      present[r] += d == d;
      return d == d ? d : decltype(m){};
    } else {
      return d;
    }
  };
  size_t j = 0;
  for (; j + 2 * kDoubles <= p; j += 2 * kDoubles) {
#pragma GCC unroll 2
    for (size_t half = 0; half < 2; ++half) {
      const size_t at = j + half * kDoubles;
      const VecD m = read<VecD>(mean + at), w = read<VecD>(weight + at);
#pragma GCC unroll 8
      for (size_t r = 0; r < kRows; ++r) {
        if (kRows > 1 && !kGaps && (half == 0 || kDoubles * sizeof(T) == 64)) {
          prefetch(row(r) + at + 1024 / sizeof(T));
        }
        const VecD d = deviation(m, r, at);
        sum[r][half] += d * w * d;
      }
    }
  }
#pragma GCC unroll 8
  for (size_t r = 0; r < kRows; ++r) {
    Sum total{sum[r][0] + sum[r][1]};
    each(p - j, [&](auto zero, size_t k) {
      const auto d = deviation(load(zero, mean + j + k), r, j + k);
      total += d * load(zero, weight + j + k) * d;
    });
    out[r] = {total.total(), kGaps ? present[r].total() : p};
    if constexpr (!kGaps) {
      if (any_nan(out[r].sum)) distance_tile<1, true>(row(r), 0, mean, weight, p, out + r);
    }
  }
}

template <class T, bool kGaps>
void by_rows(const T* x, ptrdiff_t stride, size_t n, const double* mean, const double* weight,
             size_t p, Distance* out) {
  const auto row = [&](size_t i) { return x + static_cast<ptrdiff_t>(i) * stride; };
  size_t i = 0;
  for (; i + kTile <= n; i += kTile) {
    distance_tile<kTile, kGaps>(row(i), stride, mean, weight, p, out + i);
  }
  for (; i < n; ++i) distance_tile<1, kGaps>(row(i), stride, mean, weight, p, out + i);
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
  for (; j + kTile <= p; j += kTile) {
    column_tile<kTile>(column(j), stride, n, mean + j, weight + j, sum, missing);
  }
  for (; j < p; ++j) column_tile<1>(column(j), stride, n, mean + j, weight + j, sum, missing);
}

Distance left_out(const double* x, const double* mean, const double* squares, const double* lever,
                  const double* gain, const double* floor, size_t p) {
  Sum sum;
  Tally present;
  each(p, [&](auto zero, size_t j) {
    const auto d = load(zero, x + j) - load(zero, mean + j);
    const auto rest = load(zero, squares + j) - load(zero, lever + j) * d * d;
    const auto term = load(zero, gain + j) * d * d / max(rest, load(zero, floor + j));
    sum += term == term ? term : zero;
    present += term == term;
  });
  return {sum.total(), present.total()};
}

template <class T>
bool reaches(const T* x, size_t n, double bound) {
  VecD top[kTile] = {};
  size_t j = 0;
  for (; j + kTile * kDoubles <= n; j += kTile * kDoubles) {
#pragma GCC unroll 4
    for (size_t k = 0; k < kTile; ++k) {
      top[k] = max(magnitude(load(VecD{}, x + j + k * kDoubles)), top[k]);
    }
  }
  Tally beyond;
  for (const VecD& part : top) beyond += part >= bound;
  each(n - j, [&](auto zero, size_t k) { beyond += magnitude(load(zero, x + j + k)) >= bound; });
  return beyond.total() > 0;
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
