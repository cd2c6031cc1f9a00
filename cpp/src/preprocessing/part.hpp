// What stages and detectors have in common. A part never changes after its fit, so copies of a
// chart share it. What it remembers of the stream is in a State, which the chart owns.
#pragma once

#include "support/archive.hpp"

namespace hdspc {

/// Arrays whose number and lengths never change.
using State = std::vector<Array>;

class Part {
 public:
  virtual ~Part() = default;

  /// The tag of its section in a model file.
  virtual std::string_view name() const = 0;

  /// Raise it when `serialize` changes, and go on reading the older ones.
  virtual Version version() const { return 1; }

  /// Writes what the fit decided, or reads and checks it for a chart of p sensors.
  virtual void serialize(Archive& /*io*/, Version /*version*/, size_t /*p*/) {}

  /// The state before the first row.
  virtual State start(size_t /*p*/) const { return {}; }

  /// Sensor j was reset, and what the state has of its level no longer holds.
  virtual void reset(size_t /*j*/, State& /*state*/) const {}

  /// Refuses a state from a file that the part cannot work with. Its shape is already right.
  virtual void check(const State& /*state*/) const {}
};

}  // namespace hdspc
