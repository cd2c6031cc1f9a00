// The encoding of a model file's fields: little-endian, with a count before every sequence.
#pragma once

#include <array>
#include <bit>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>

#include "hdspc/options.hpp"
#include "support/memory.hpp"

namespace hdspc {

static_assert(std::endian::native == std::endian::little && sizeof(size_t) == 8);

template <class T>
concept Whole = std::is_integral_v<T> || std::is_enum_v<T>;

/// Sequences of these are stored as they lie in memory.
template <class T>
concept Packed = std::is_same_v<T, double> || (Whole<T> && sizeof(T) == 1);

[[noreturn]] inline void refuse_model(const std::string& reason) {
  throw InputError("the model is damaged (" + reason + "); restore a copy, or fit again");
}

/// Both archives take any mix of numbers, sequences, and structures that have a `fields` function.
template <class Archive>
struct ArchiveBase {
  template <class... T>
  void operator()(T&... values) {
    (one(values), ...);
  }

 private:
  template <class T>
  void one(T& value) {
    auto& self = static_cast<Archive&>(*this);
    if constexpr (std::is_same_v<T, double>) {
      self.raw(&value, sizeof value);
    } else if constexpr (Whole<T>) {
      self.whole(value);
    } else if constexpr (requires { value.begin(); }) {
      using Item = typename T::value_type;
      if constexpr (requires { value.resize(0); })
        self.count(value, Packed<Item> ? sizeof(Item) : 8);
      if constexpr (Packed<Item>) {
        if (!value.empty()) self.raw(value.data(), value.size() * sizeof(Item));
      } else {
        for (Item& item : value) one(item);
      }
    } else {
      fields(self, value);
    }
  }
};

struct Writer : ArchiveBase<Writer> {
  static constexpr bool kLoading = false;
  std::string bytes;

  void raw(const void* from, size_t n) { bytes.append(static_cast<const char*>(from), n); }
  void whole(auto value) {
    const auto wide = static_cast<std::uint64_t>(value);
    raw(&wide, sizeof wide);
  }
  void count(const auto& sequence, size_t) { whole(sequence.size()); }
};

struct Reader : ArchiveBase<Reader> {
  static constexpr bool kLoading = true;
  std::string_view bytes;  // what is left

  /// Refuses a count that the remaining bytes cannot hold, before anything is allocated for it.
  void expect(size_t items, size_t bytes_each) const {
    if (items > bytes.size() / bytes_each) refuse_model("a field runs past the end");
  }
  void raw(void* to, size_t n) {
    expect(n, 1);
    std::memcpy(to, bytes.data(), n);
    bytes.remove_prefix(n);
  }
  template <class T>
  void whole(T& value) {
    std::uint64_t wide;
    raw(&wide, sizeof wide);
    if (sizeof(T) < 8 && wide > (std::is_same_v<T, bool> ? 1 : 255)) {
      refuse_model("a setting is out of range");
    }
    value = static_cast<T>(wide);
  }
  void count(auto& sequence, size_t least_bytes_each) {
    size_t n;
    whole(n);
    expect(n, least_bytes_each);
    sequence.resize(n);
  }
};

/// The CRC-32 of zlib and PNG, eight bytes a step.
inline std::uint32_t crc32(std::string_view bytes) {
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

}  // namespace hdspc
