// The encoding of a model file: little-endian fields, with a count before every sequence, in
// sections that each have a tag, a version and a size. See docs/model-format.md.
#pragma once

#include <bit>
#include <cstring>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "hdspc/options.hpp"
#include "support/memory.hpp"

namespace hdspc {

static_assert(std::endian::native == std::endian::little && sizeof(size_t) == 8);

using Version = std::uint64_t;

[[noreturn]] void refuse_model(const std::string& reason);

/// Refuses a model whose fields do not fit each other.
void require(bool holds, const char* what);

/// Whether there are n values, each finite and in [low, high].
bool within(std::span<const double> values, size_t n, double low = -1e300, double high = 1e300);

bool is_utf8(std::string_view text);

/// Reads or writes, so that one function describes a structure in both directions. It takes any
/// mix of numbers, sequences, and structures that have a `serialize(Archive&)`.
class Archive {
 public:
  /// For writing.
  Archive() = default;

  /// For reading. Format 1 has no counts before arrays of a fixed length.
  explicit Archive(std::string_view bytes, Version format = 2)
      : loading_(true), counts_fixed_(format > 1), left_(bytes) {}

  bool loading() const { return loading_; }
  std::string& written() { return written_; }

  template <class... T>
  void operator()(T&... values) {
    (one(values), ...);
  }

  /// Calls body(version) for the section's content. Reading, that is the version in the file, and
  /// if the next section has another tag the result is false and nothing is read.
  template <class Body>
  bool optional_section(std::string_view tag, Version newest, Body body) {
    if (loading_ && next_tag() != tag) return false;
    const Open open = enter(tag, newest);
    body(open.version);
    leave(open);
    return true;
  }

  template <class Body>
  void section(std::string_view tag, Version newest, Body body) {
    if (!optional_section(tag, newest, body)) refuse_next("it lacks " + std::string(tag));
  }

  /// Reading: the tag of the next section, or nothing at the end of this one.
  std::string next_tag() const;

  /// Reading: refuses anything that is left.
  void expect_end() const;

  /// Refuses a count that the remaining bytes cannot hold, before anything is allocated for it.
  void expect(size_t items, size_t bytes_each) const;

  void raw(void* data, size_t bytes);

 private:
  struct Open {
    Version version;
    size_t start;            // writing: where the content begins
    std::string_view after;  // reading: what follows it
  };
  Open enter(std::string_view tag, Version newest);
  void leave(const Open& open);
  [[noreturn]] void refuse_next(const std::string& reason) const;
  std::uint64_t whole(std::uint64_t value, std::uint64_t most = ~std::uint64_t{0});

  template <class T>
  static constexpr bool kWhole = std::is_integral_v<T> || std::is_enum_v<T>;

  void one(std::map<std::string, std::string>& pairs);

  template <class T>
  void one(T& value) {
    if constexpr (std::is_same_v<T, double>) {
      raw(&value, sizeof value);
    } else if constexpr (kWhole<T>) {
      constexpr std::uint64_t kMost = std::is_same_v<T, bool> ? 1 : sizeof(T) < 8 ? 65535 : ~0ull;
      const std::uint64_t wide = whole(static_cast<std::uint64_t>(value), kMost);
      if (loading_) value = static_cast<T>(wide);
    } else if constexpr (requires { value.begin(); }) {
      sequence(value);
    } else if constexpr (requires { value.serialize(*this); }) {
      value.serialize(*this);
    } else {
      serialize(*this, value);
    }
  }

  template <class T>
  void sequence(T& values) {
    using Item = typename T::value_type;
    constexpr bool kPacked = std::is_same_v<Item, double> || (kWhole<Item> && sizeof(Item) == 1);
    if constexpr (requires { values.resize(0); }) {
      const size_t n = whole(values.size());
      expect(n, kPacked ? sizeof(Item) : 8);
      if (loading_) values.resize(n);
    } else if (counts_fixed_) {
      require(whole(values.size()) == values.size(), "length");
    }
    if constexpr (kPacked) {
      if (!values.empty()) raw(values.data(), values.size() * sizeof(Item));
    } else {
      for (Item& item : values) one(item);
    }
  }

  bool loading_ = false, counts_fixed_ = true;
  std::string_view left_;
  std::string written_;
};

inline void serialize(Archive& io, Matrix& m) { io(m.rows, m.columns, m.values); }

}  // namespace hdspc
