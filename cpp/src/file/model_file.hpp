// A chart as bytes. docs/model-format.md describes the format; the two change together.
#pragma once

#include "model/model.hpp"

namespace hdspc {

std::string save_model(const Model& model);
Model load_model(std::string_view bytes);

/// Every setting, as one section. A fleet's file has one too.
void options_section(Archive& io, Options& options);

// What the readers of both formats share.

/// Reads the fields of format 1, which has no sections.
Model read_format_1(Archive& in);

void serialize(Archive& io, Options& options);  // those of format 1
void serialize(Archive& io, Labels& labels);
void serialize(Archive& io, Phase1& phase1);

/// Checks the settings and the sensors, on which the rest of a file depends. Returns how many are
/// charted.
size_t check_sensors(const Design& design);

/// Checks that the parts fit each other, and derives what is not saved.
void check_and_complete(Model& model, std::shared_ptr<Design> design);

}  // namespace hdspc
