// The first half of RMDP: the subset of rows with the least product of variances.
#pragma once

#include "baseline/sample.hpp"
#include "support/select.hpp"

namespace hdspc {

/// Concentrates `starts` random pairs of rows to subsets of h, and returns the best.
Mask search_subset(const Sample& sample, size_t h, size_t starts, std::uint64_t seed,
                   Workers& workers);

/// Marks the h smallest values; the earlier of equal ones go first.
template <class T>
void mark_smallest(std::span<const T> values, size_t h, std::vector<T>& scratch, Mask& marks) {
  scratch.assign(values.begin(), values.end());
  const T cut = select(std::span(scratch), h - 1);
  marks.resize(values.size());
  std::uint8_t* mark = marks.data();
  size_t marked = 0;
  for (size_t i = 0; i < values.size(); ++i) marked += mark[i] = values[i] < cut;
  for (size_t i = 0; marked < h; ++i) {
    if (values[i] == cut) mark[i] = 1, ++marked;
  }
}

}  // namespace hdspc
