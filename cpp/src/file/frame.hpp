// What surrounds the sections of every model file: magic bytes, a format version, a size and a
// checksum.
#pragma once

#include "support/archive.hpp"

namespace hdspc {

/// An archive to write a file's sections to. Pass it to `close_frame`.
Archive begin_frame();
std::string close_frame(Archive archive);

struct Frame {
  Version format;
  Archive content;
};

/// Refuses bytes that are no model, truncated, altered or of a newer format.
Frame open_frame(std::string_view bytes);

}  // namespace hdspc
