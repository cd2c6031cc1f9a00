// Normal variates for simulation: xoshiro128++ (Blackman and Vigna) and Box-Muller in float32,
// which is exact to about 1e-6 and reaches 6.6 standard deviations. Part of kernels.cpp.

VecU rotate(VecU x, int bits) { return x << bits | x >> (32 - bits); }

VecU next_bits(VecU (&s)[4]) {
  const VecU result = rotate(s[0] + s[3], 7) + s[0], t = s[1] << 9;
  s[2] ^= s[0];
  s[3] ^= s[1];
  s[1] ^= s[2];
  s[0] ^= s[3];
  s[2] ^= t;
  s[3] = rotate(s[3], 11);
  return result;
}

/// -2 log(u) for u uniform on (0, 1], by the series of atanh.
VecF exponential(VecU bits) {
  const VecF u = (convert<VecF>(bits_as<VecI>(bits >> 1)) + 0.5f) * 0x1p-31f;
  constexpr std::int32_t kRootHalf = 0x3f3504f3;
  const VecI exponent = (bits_as<VecI>(u) - kRootHalf) >> 23;
  const VecF mantissa = bits_as<VecF>(bits_as<VecI>(u) - exponent * (1 << 23));
  const VecF t = (mantissa - 1) / (mantissa + 1), tt = t * t;
  const VecF series = t * (1 + tt * (1 / 3.f + tt * (1 / 5.f + tt * (1 / 7.f))));
  return -4 * series - 1.38629436f * convert<VecF>(exponent);
}

void normals(RandomState* state, size_t n, float* out) {
  for (size_t lane = 0; lane < kLanes; lane += kFloats) {
    VecU s[4];
    for (size_t k = 0; k < 4; ++k) s[k] = read<VecU>(state->word[k] + lane);
    for (size_t i = 0; i < n; i += 2 * kLanes) {
      const VecF radius = root(exponential(next_bits(s)));
      const VecU bits = next_bits(s);
      // An angle within 90 degrees of 0, by doubling, and one spare bit for the cosine's sign.
      const VecF a = convert<VecF>(bits_as<VecI>(bits | 1)) * (0.78539816f * 0x1p-31f);
      const VecF aa = a * a;
      const VecF sine = a * (1 - aa * (1 / 6.f - aa * (1 / 120.f - aa * (1 / 5040.f))));
      const VecF cosine =
          1 - aa * (1 / 2.f - aa * (1 / 24.f - aa * (1 / 720.f - aa * (1 / 40320.f))));
      store(out + i + lane, radius * 2 * sine * cosine);
      store(out + i + kLanes + lane, bits_as<VecU>(radius * (1 - 2 * sine * sine)) ^ bits << 31);
    }
    for (size_t k = 0; k < 4; ++k) store(state->word[k] + lane, s[k]);
  }
}

void autoregress(const float* noise, double ar, const double* mean, const double* deviation,
                 size_t p, double* out) {
  constexpr size_t kParts = kLanes / kDoubles;
  const double innovation = root(1 - ar * ar);
  VecD last[kParts] = {};
  for (size_t j = 0; j < p; ++j) {
    const double fresh = j == 0 ? 1 : innovation, m = mean[j], s = deviation[j];
#pragma GCC unroll 8
    for (size_t k = 0; k < kParts; ++k) {
      const size_t at = j * kLanes + k * kDoubles;
      last[k] = fresh * load(VecD{}, noise + at) + ar * last[k];
      store(out + at, m + s * last[k]);
    }
  }
}
