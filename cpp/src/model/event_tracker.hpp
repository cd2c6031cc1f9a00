// What one row does to a chart's events: it releases sensors, opens or joins events, and ends them.
#pragma once

#include "model/displacement.hpp"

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

  bool is_still_held(size_t j);
  void release_sensors();
  void calm_statistics();
  Array evidence_of(size_t detector, size_t statistic) const;
  void examine(size_t detector, size_t statistic);
  OpenEvent& event_for(const Finding& finding);
  void name(OpenEvent& open, size_t j, bool held);
  void confirm_names(OpenEvent& open);
  void name_more(OpenEvent& open);

  Model& model_;
  const Design& design_;
  const double* columns_;
  const Row& row_;
  std::span<const Judgement> judgements_;
  Events& events_;
  State& lanes_;
  Displacement displacement_;
  size_t p_;
  std::uint64_t now_;
  std::vector<std::uint64_t> changed_;  // by number
};

}  // namespace hdspc
