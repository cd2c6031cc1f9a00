// What a caller sees of a chart's open events, and how a reset ends them.
#pragma once

#include "model/model.hpp"

namespace hdspc {

/// Copies the mean change of the event's k-th sensor into it, while that sensor is held.
void record_size(const Model& model, Event& event, size_t k);

/// An open event as a caller sees it: by column, with the latest sizes, the largest first.
Event describe(const Model& model, const OpenEvent& open);

/// Ends the holds on these sensors before the next row, and returns the events that this closes.
std::vector<Event> accept_sensors(Model& model, const Mask& sensors);

}  // namespace hdspc
