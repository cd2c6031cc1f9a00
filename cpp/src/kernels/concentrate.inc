// The loops of a concentration step. Part of kernels.cpp.

void score_starts(const float* x, size_t n, size_t p, const float* const* scale,
                  const float* const* offset, float* const* out) {
  constexpr size_t kRows = kBytes == 64 ? kTile : kTile / 2;  // what the registers hold
  for (size_t i = 0; i < n; i += kRows) {
    VecF sum[kTile][kRows] = {};
    for (size_t j = 0; j < p; j += kFloats) {
      VecF row[kRows];
#pragma GCC unroll 4
      for (size_t r = 0; r < kRows; ++r) row[r] = read<VecF>(x + (i + r) * p + j);
#pragma GCC unroll 4
      for (size_t k = 0; k < kTile; ++k) {
        const VecF a = read<VecF>(scale[k] + j), b = read<VecF>(offset[k] + j);
#pragma GCC unroll 4
        for (size_t r = 0; r < kRows; ++r) {
          const VecF u = row[r] * a - b;
          sum[k][r] += u * u;
        }
      }
    }
#pragma GCC unroll 4
    for (size_t k = 0; k < kTile; ++k) {
#pragma GCC unroll 4
      for (size_t r = 0; r < kRows; ++r) out[k][i + r] = lane_sum<float>(sum[k][r]);
    }
  }
}

void move_rows(const float* const* row, const double* sign, size_t n, size_t p, double* sum,
               double* squares) {
  constexpr size_t kWide = kBytes == 64 ? 2 : 4;
  for (size_t j = 0; j < p; j += kWide * kDoubles) {
    VecD first[kWide] = {}, second[kWide] = {};
    for (size_t i = 0; i < n; ++i) {
#pragma GCC unroll 4
      for (size_t k = 0; k < kWide; ++k) {
        const VecD x = load(VecD{}, row[i] + j + k * kDoubles), signed_x = sign[i] * x;
        first[k] += signed_x;
        second[k] += signed_x * x;
      }
    }
#pragma GCC unroll 4
    for (size_t k = 0; k < kWide; ++k) {
      const size_t at = j + k * kDoubles;
      store(sum + at, read<VecD>(sum + at) + first[k]);
      store(squares + at, read<VecD>(squares + at) + second[k]);
    }
  }
}

template <size_t kWide>
void add_strip(const float* const* row, size_t n, size_t j, double* sum, double* squares) {
  VecF first[kWide] = {}, second[kWide] = {};
  for (size_t i = 0; i < n; ++i) {
#pragma GCC unroll 4
    for (size_t k = 0; k < kWide; ++k) {
      const VecF x = read<VecF>(row[i] + j + k * kFloats);
      first[k] += x;
      second[k] += x * x;
    }
  }
  float part[2][kWide * kFloats];
#pragma GCC unroll 4
  for (size_t k = 0; k < kWide; ++k) {
    store(part[0] + k * kFloats, first[k]);
    store(part[1] + k * kFloats, second[k]);
  }
#pragma GCC unroll 8
  for (size_t k = 0; k < kWide * kFloats; k += kDoubles) {
    store(sum + j + k, read<VecD>(sum + j + k) + load(VecD{}, part[0] + k));
    store(squares + j + k, read<VecD>(squares + j + k) + load(VecD{}, part[1] + k));
  }
}

void add_rows_roughly(const float* const* row, size_t n, size_t p, double* sum, double* squares) {
  size_t j = 0;
  for (; j + 4 * kFloats <= p; j += 4 * kFloats) add_strip<4>(row, n, j, sum, squares);
  for (; j < p; j += kFloats) add_strip<1>(row, n, j, sum, squares);
}

// One logarithm serves sixteen variances.
double estimate_subset(const double* sum, const double* squares, const double* floor, double n,
                       size_t p, float* scale, float* offset) {
  constexpr size_t kRun = 16 * kDoubles;
  const double over_n = 1 / n, over_dof = 1 / (n - 1);
  double objective = 0;
  for (size_t first = 0; first < p; first += kRun) {
    VecD products = VecD{} + 1;
    double rest = 1;
    each(min(kRun, p - first), [&](auto zero, size_t k) {
      const size_t j = first + k;
      const auto total = load(zero, sum + j);
      const auto variance =
          max((load(zero, squares + j) - total * total * over_n) * over_dof, load(zero, floor + j));
      if constexpr (sizeof zero == sizeof products) {
        products *= variance;
      } else {
        rest *= variance;
      }
      narrow(scale + j, variance);
      narrow(offset + j, total * over_n);
    });
    for (size_t k = 0; k < kDoubles; ++k) objective += std::log(lane(products, k));
    if (rest != 1) objective += std::log(rest);
  }
  const auto invert = [&](auto zero, size_t j) {
    using V = decltype(zero);
    const V inverse = 1 / root(read<V>(scale + j));
    store(scale + j, inverse);
    store(offset + j, read<V>(offset + j) * inverse);
  };
  size_t j = 0;
  for (; j + kFloats <= p; j += kFloats) invert(VecF{}, j);
  if constexpr (kFloats > 1) {
    for (; j < p; ++j) invert(0.f, j);
  }
  return objective;
}

void narrow_row(const double* x, const double* centre, const double* scale, size_t p, double far,
                double gap, float* out) {
  each(p, [&](auto zero, size_t j) {
    const auto u = (load(zero, x + j) - load(zero, centre + j)) * load(zero, scale + j);
    narrow(out + j, u == u ? min(max(u, zero - far), zero + far) : zero + gap);
  });
}
