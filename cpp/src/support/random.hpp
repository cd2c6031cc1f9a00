// Seeds. Each start of a search and each run of a simulation has its own, found from its number.
#pragma once

#include <cstdint>

namespace hdspc {

/// Output number `index` of Vigna's SplitMix64.
constexpr std::uint64_t split_seed(std::uint64_t seed, std::uint64_t index) {
  std::uint64_t z = seed + (index + 1) * 0x9e3779b97f4a7c15;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27) * 0x94d049bb133111eb;
  return z ^ z >> 31;
}

}  // namespace hdspc
