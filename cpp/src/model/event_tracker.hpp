// What one row does to a chart's events: it releases sensors, opens or joins events, and ends them.
#pragma once

#include "model/model.hpp"

namespace hdspc {

/// What a detector made of a row.
struct Judgement {
  bool judged = false;
  Scores scores;       // as it gave them
  Scores calibrated;   // after its maps
  unsigned fired = 0;  // bits, one a statistic
  State next;
};

class EventTracker {
 public:
  /// The row is the last of the stream's recent ones.
  EventTracker(Model& model, const double* columns, const Row& row,
               std::span<const Judgement> judgements);

  /// Appends the events that began, grew or ended.
  void advance(std::vector<Event>& changed);

  /// The sensors whose hold has ended, and how many rows it lasted.
  std::vector<std::pair<size_t, double>> released;

 private:
  struct Finding;

  double deviation(size_t j, size_t rows_back = 0) const;
  size_t window(size_t j, size_t rows) const;
  Array means_since(size_t rows, Array& readings) const;
  size_t estimate_length(const std::vector<size_t>& sensors, const Array& signs) const;

  bool is_usual(size_t j) const;
  bool is_beyond_reach(size_t j, double size) const;
  double return_evidence(size_t j) const;
  void follow_displaced();
  void release_sensors();
  void examine(size_t detector, size_t statistic);
  OpenEvent& event_for(const Finding& finding);
  void displace(size_t j, size_t rows, double mean, double readings, bool abrupt);
  void name(OpenEvent& open, size_t j, bool held);
  void name_more(OpenEvent& open);

  Model& model_;
  const Design& design_;
  const double* columns_;
  const Row& row_;
  std::span<const Judgement> judgements_;
  Events& events_;
  State& lanes_;
  size_t p_;
  std::uint64_t now_;
  std::vector<std::uint64_t> changed_;  // by number
};

/// An open event as a caller sees it: by column, with the latest sizes, the largest first.
Event describe(const Model& model, const OpenEvent& open);

/// Ends the holds on these sensors before the next row, and returns the events that this closes.
std::vector<Event> accept_sensors(Model& model, const Mask& sensors);

}  // namespace hdspc
