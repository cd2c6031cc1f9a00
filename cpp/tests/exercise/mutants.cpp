// Damage to a saved model that its checksum does not show.
#include <cstring>

#include "common.hpp"

namespace exercise {
namespace {

constexpr size_t kHeader = 24, kTrailer = 4;

/// Makes the size and the CRC-32 right, so that the reader goes on to the fields.
void seal(std::string& bytes) {
  const std::uint64_t size = bytes.size();
  std::memcpy(&bytes[16], &size, 8);
  std::uint32_t crc = ~0u;
  for (const unsigned char byte : std::string_view(bytes).substr(0, size - 4)) {
    crc ^= byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
  }
  crc = ~crc;
  std::memcpy(&bytes[size - 4], &crc, 4);
}

/// The header's end, the end of each tag, and the trailer. Fields are aligned to these.
std::vector<size_t> section_starts(std::string_view model) {
  std::vector<size_t> starts{kHeader};
  for (size_t at = kHeader; at + 32 < model.size(); ++at) {
    std::uint64_t length;
    std::memcpy(&length, &model[at], 8);
    if (length < 4 || length > 16) continue;
    const auto in_a_tag = [](char c) { return c >= '0' && c <= 'z'; };
    if (std::ranges::all_of(model.substr(at + 8, length), in_a_tag)) {
      starts.push_back(at + 8 + length);
    }
  }
  starts.push_back(model.size() - kTrailer);
  return starts;
}

/// Each section is as likely as any other, so that long arrays do not draw all the damage.
size_t any_field(const std::vector<size_t>& starts) {
  const size_t k = below(starts.size() - 1), fields = (starts[k + 1] - starts[k]) / 8;
  if (fields <= 4) return any_field(starts);  // only a version, a size and the next tag
  if (below(8) == 0) return starts[k] + below(8 * fields - 7);
  return starts[k] + 8 * below(below(2) ? fields : std::min<size_t>(fields, 40));
}

void mutate(std::string& bytes, size_t at) {
  const double real = any_of({-1.0, 3.0, 5e-324, 1e-300, 1e-9, 1e99, 1e300, kInfinity, kNaN});
  auto whole = any_of<std::uint64_t>({0, 1, 2, 7, 255, 4096, 1ull << 32, 1ull << 61, ~0ull});
  switch (below(6)) {
    case 0:
      bytes[at + below(8)] ^= static_cast<char>(1 << below(8));
      break;
    case 1:
    case 2:
      std::memcpy(&bytes[at], &real, 8);
      break;
    case 3:
      std::memcpy(&whole, &bytes[at], 8);
      whole += any_of({-1, 1});
      [[fallthrough]];
    default:
      std::memcpy(&bytes[at], &whole, 8);
  }
}

}  // namespace

void try_mutants(const std::string& model, size_t count, void (*use)(std::string_view)) {
  use(model);
  const std::vector<size_t> starts = section_starts(model);
  size_t accepted = 0;
  for (size_t round = 0; round < count; ++round) {
    std::string bytes = model;
    for (size_t k = 1 + below(2); k > 0; --k) mutate(bytes, any_field(starts));
    if (below(20) == 0) bytes.erase(any_field(starts), 8);
    seal(bytes);
    try {
      use(bytes);
      ++accepted;
    } catch (const InputError&) {
    }
  }
  check(accepted > 0 && accepted < count, "mutants were all accepted, or all refused");
}

}  // namespace exercise
