#include "file/frame.hpp"

#include <array>

namespace hdspc {
namespace {

constexpr std::string_view kMagic{"\x89HDSPC\r\n", 8};
constexpr Version kFormat = 2;
constexpr size_t kHeader = 24, kTrailer = 4;

/// The CRC-32 of zlib and PNG, eight bytes a step.
std::uint32_t crc32(std::string_view bytes) {
  static const auto table = [] {
    std::array<std::array<std::uint32_t, 256>, 8> t;
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t c = byte;
      for (auto& shifted : t) {
        for (int bit = 0; bit < 8; ++bit) c = c >> 1 ^ (c & 1 ? 0xedb88320 : 0);
        shifted[byte] = c;
      }
    }
    return t;
  }();
  std::uint32_t crc = ~0u;
  for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
    std::uint64_t word;
    std::memcpy(&word, bytes.data(), 8);
    word ^= crc;
    crc = 0;
    for (int k = 0; k < 8; ++k) crc ^= table[7 - k][word >> 8 * k & 255];
  }
  for (const char byte : bytes) crc = crc >> 8 ^ table[0][(crc ^ byte) & 255];
  return ~crc;
}

}  // namespace

Archive begin_frame() {
  Archive out;
  out.written() = kMagic;
  std::uint64_t format = kFormat, size = 0;
  out(format, size);
  return out;
}

std::string close_frame(Archive out) {
  const std::uint64_t size = out.written().size() + kTrailer;
  std::memcpy(&out.written()[kHeader - sizeof size], &size, sizeof size);
  std::uint32_t checksum = crc32(out.written());
  out.raw(&checksum, kTrailer);
  return std::move(out.written());
}

Frame open_frame(std::string_view bytes) {
  if (!bytes.starts_with(kMagic)) throw InputError("this is not an hdspc model");
  if (bytes.size() < kHeader + kTrailer) refuse_model("it is truncated");
  std::uint64_t format = 0, size = 0;
  Archive(bytes.substr(kMagic.size()))(format, size);
  if (format > kFormat) {
    throw InputError("the model has format version " + std::to_string(format) +
                     ", newer than this hdspc reads (" + std::to_string(kFormat) +
                     "); upgrade hdspc");
  }
  if (size > bytes.size()) refuse_model("it is truncated");
  std::uint32_t checksum;
  std::memcpy(&checksum, bytes.data() + bytes.size() - kTrailer, kTrailer);
  if (format == 0 || size != bytes.size() ||
      checksum != crc32(bytes.substr(0, bytes.size() - kTrailer))) {
    refuse_model("its checksum does not match");
  }
  return {format, Archive(bytes.substr(kHeader, bytes.size() - kHeader - kTrailer), format)};
}

}  // namespace hdspc
