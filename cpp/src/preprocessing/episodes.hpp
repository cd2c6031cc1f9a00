// Faults that lasted in a history: a sensor jumped far away, stayed, and jumped back. A model of
// the process must not be fitted to those, or it would expect them.
#pragma once

#include <span>
#include <vector>

namespace hdspc {

struct Episode {
  size_t first, last;  // its rows; `last` is the one after them
  double size;
};

/// A sensor's episodes, if it has one or two, they take under a quarter of its readings, and their
/// jumps are over twice any other and several `step`s of its gauge.
std::vector<Episode> find_episodes(std::span<const double> series, double step);

}  // namespace hdspc
