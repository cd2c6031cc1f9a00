// Order statistics. std::nth_element mispredicts a branch for every other value, which made it a
// third of a fit; this partition has no branch that depends on the data.
#pragma once

#include <algorithm>
#include <span>

namespace hdspc {

/// Like std::nth_element, and returns the value at k. No value may be NaN.
template <class T>
T select(std::span<T> values, std::size_t k) {
  T *first = values.data(), *last = first + values.size(), *const nth = first + k;
  const auto partition = [&](auto goes_left) {
    T* split = first;
    for (T* at = first; at != last; ++at) {
      const T value = *at;
      *at = *split;
      *split = value;
      split += goes_left(value);
    }
    return split;
  };
  for (int rounds = 0; last - first > 8 && rounds < 48; ++rounds) {
    const T a = *first, b = first[(last - first) / 2], c = last[-1];
    const T pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    T* split = partition([&](T value) { return value < pivot; });
    if (split == first) {
      split = partition([&](T value) { return value <= pivot; });
      if (nth < split) return pivot;
    }
    (nth < split ? last : first) = split;
  }
  std::nth_element(first, nth, last);
  return *nth;
}

}  // namespace hdspc
