// Three order statistics at once.
#pragma once

#include <array>
#include <cstddef>
#include <span>

namespace hdspc {

struct Quartiles {
  std::array<double, 3> values;     // at ranks n / 4, n / 2 and n - 1 - n / 4, counted from 0
  std::array<std::size_t, 3> ties;  // how many values equal each
};

/// The values must be finite, and their order may change.
Quartiles quartiles_of(std::span<double> values);

}  // namespace hdspc
