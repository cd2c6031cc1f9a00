// Loops that follow sensors through time. Part of kernels.cpp.

void forecast(const double* x, size_t p, FilterModel model, FilterState s) {
  each(p, [&](auto zero, size_t j) {
    const auto centre = load(zero, s.centre + j), level = load(zero, s.level + j),
               doubt = load(zero, s.doubt + j), scale = load(zero, s.scale + j);
    const auto phi = load(zero, model.phi + j), noise = load(zero, model.reading_noise + j);
    const auto error = (load(zero, x + j) - centre - level) * scale;
    const auto bound = load(zero, model.bound + j);
    const auto pull = error == error ? min(max(error, -bound), bound) : zero;
    const auto left = error == error ? doubt * noise * scale * scale : doubt;
    const auto next = phi * phi * left + load(zero, model.level_noise + j);
    store(s.centre + j, centre + load(zero, model.slope + j));
    store(s.level + j, phi * (level + doubt * scale * pull));
    store(s.doubt + j, next);
    store(s.scale + j, 1 / root(next + noise));
  });
}

void try_filters(const double* x, size_t n, double first, const double* phi, const double* gain,
                 size_t count, double* sum, double* squares) {
  constexpr size_t kVectors = 4, kStep = kVectors * kDoubles;  // so that none waits for its level
  for (size_t g = 0; g < count; g += kStep) {
    const size_t bytes = min(kStep, count - g) * sizeof(double);
    VecD f[kVectors] = {}, k[kVectors] = {}, level[kVectors] = {}, sums[2][kVectors] = {};
    std::memcpy(f, phi + g, bytes);
    std::memcpy(k, gain + g, bytes);
    for (size_t i = 0; i < n; ++i) {
      const double reading = x[i] - first;
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v) {
        if (reading == reading) {
          const VecD error = reading - level[v];
          sums[0][v] += error;
          sums[1][v] += error * error;
          level[v] += k[v] * error;
        }
        level[v] *= f[v];
      }
    }
    double out[2][kStep];
#pragma GCC unroll 4
    for (size_t v = 0; v < kVectors; ++v) {
      store(out[0] + v * kDoubles, sums[0][v]);
      store(out[1] + v * kDoubles, sums[1][v]);
    }
    std::memcpy(sum + g, out[0], bytes);
    std::memcpy(squares + g, out[1], bytes);
  }
}

// A sorting network, less what the two middle values do not depend on.
void middle_of_ten(const double* rows, size_t p, double* lower, double* upper) {
  constexpr unsigned char kPairs[][2] = {
      {0, 8}, {1, 9}, {2, 7}, {3, 5}, {4, 6}, {0, 2}, {1, 4}, {5, 8}, {7, 9}, {0, 3},
      {2, 4}, {5, 7}, {6, 9}, {0, 1}, {3, 6}, {8, 9}, {1, 5}, {2, 3}, {4, 8}, {6, 7},
      {1, 2}, {3, 5}, {4, 6}, {7, 8}, {2, 3}, {4, 5}, {6, 7}, {3, 4}, {5, 6}};
  each(p, [&](auto zero, size_t j) {
    decltype(zero) v[10];
#pragma GCC unroll 10
    for (size_t k = 0; k < 10; ++k) v[k] = load(zero, rows + k * p + j);
#pragma GCC unroll 29
    for (const auto& pair : kPairs) {
      const auto a = v[pair[0]], b = v[pair[1]];
      v[pair[0]] = min(a, b);
      v[pair[1]] = max(a, b);
    }
    store(lower + j, v[4]);
    store(upper + j, v[5]);
  });
}

double excess_squares(const double* z, size_t p, double floor, double* largest) {
  Sum excess;
  VecD lanes{};
  double top = 0;
  each(p, [&](auto zero, size_t j) {
    const auto square = load(zero, z + j) * load(zero, z + j);
    excess += max(square - floor, zero);
    if constexpr (sizeof zero == sizeof top) {
      top = max(square, top);
    } else {
      lanes = max(square, lanes);
    }
  });
  for (size_t i = 0; i < kDoubles; ++i) top = max(lane(lanes, i), top);
  *largest = top;
  return excess.total();
}

void count_repeats(const double* x, size_t p, double* last, double* run) {
  each(p, [&](auto zero, size_t j) {
    const auto value = load(zero, x + j), before = load(zero, last + j), n = load(zero, run + j);
    store(run + j, value == value ? (value == before ? n + 1 : zero) : n);
    store(last + j, value == value ? value : before);
  });
}

bool repeats_too_long(const double* x, size_t p, const double* last, const double* run,
                      const double* allowed) {
  Tally too_long;
  each(p, [&](auto zero, size_t j) {
    const auto n = load(zero, x + j) == load(zero, last + j) ? load(zero, run + j) : zero - 1;
    too_long += n >= load(zero, allowed + j);
  });
  return too_long.total() > 0;
}

void drop_far(const double* mean, const double* weight, size_t p, double far, double ordinary,
              double* excluded, double* x) {
  each(p, [&](auto zero, size_t j) {
    const auto value = load(zero, x + j), d = value - load(zero, mean + j);
    const auto term = d * load(zero, weight + j) * d;
    const auto out = term > far ? zero + 1 : term < ordinary ? zero : load(zero, excluded + j);
    store(excluded + j, out);
    store(x + j, out > 0 ? zero / zero : value);
  });
}
