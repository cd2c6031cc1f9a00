#include "support/archive.hpp"

#include <algorithm>

namespace hdspc {
namespace {

constexpr size_t kLongestTag = 32;

}  // namespace

void refuse_model(const std::string& reason) {
  throw InputError("the model is damaged (" + reason + "); restore a copy, or fit again");
}

void require(bool holds, const char* what) {
  if (!holds) refuse_model(std::string("inconsistent ") + what);
}

bool within(std::span<const double> values, size_t n, double low, double high) {
  return values.size() == n &&
         std::ranges::all_of(values, [&](double x) { return x >= low && x <= high; });
}

bool is_utf8(std::string_view text) {
  for (size_t i = 0; i < text.size();) {
    const auto lead = static_cast<unsigned char>(text[i++]);
    const int length = std::countl_one(lead);
    if (length == 0) continue;
    if (length == 1 || length > 4) return false;
    std::uint32_t code = lead & 0x7f >> length;
    for (int k = 1; k < length; ++k, ++i) {
      if (i == text.size() || (text[i] & 0xc0) != 0x80) return false;
      code = code << 6 | (text[i] & 0x3f);
    }
    constexpr std::uint32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
    if (code < kLeast[length] || code > 0x10ffff || code >> 11 == 0x1b) return false;
  }
  return true;
}

void Archive::expect(size_t items, size_t bytes_each) const {
  if (loading_ && items > left_.size() / bytes_each) refuse_model("a field runs past the end");
}

void Archive::raw(void* data, size_t bytes) {
  if (!loading_) {
    written_.append(static_cast<const char*>(data), bytes);
    return;
  }
  expect(bytes, 1);
  std::memcpy(data, left_.data(), bytes);
  left_.remove_prefix(bytes);
}

std::uint64_t Archive::whole(std::uint64_t value, std::uint64_t most) {
  raw(&value, sizeof value);
  if (value > most) refuse_model("a setting is out of range");
  return value;
}

void Archive::one(std::map<std::string, std::string>& pairs) {
  std::vector<std::string> keys, values;
  for (const auto& [key, value] : pairs) keys.push_back(key), values.push_back(value);
  (*this)(keys, values);
  if (!loading_) return;
  require(keys.size() == values.size() && std::ranges::all_of(keys, is_utf8) &&
              std::ranges::all_of(values, is_utf8),
          "metadata");
  for (size_t k = 0; k < keys.size(); ++k) pairs[keys[k]] = std::move(values[k]);
}

std::string Archive::next_tag() const {
  std::uint64_t length = 0;
  if (left_.size() >= sizeof length) std::memcpy(&length, left_.data(), sizeof length);
  if (length == 0 || length > kLongestTag) return {};
  const std::string_view tag = left_.substr(sizeof length, length);
  const bool readable = std::ranges::all_of(tag, [](char c) { return c >= ' ' && c <= '~'; });
  return readable ? std::string(tag) : std::string();
}

Archive::Open Archive::enter(std::string_view tag, Version newest) {
  std::string name(tag);
  Open open{newest, 0, {}};
  size_t size = 0;
  (*this)(name, open.version, size);
  open.start = written_.size();
  if (!loading_) return open;
  require(open.version > 0, "version");
  if (open.version > newest) {
    throw InputError("the model's part '" + name + "' has version " + std::to_string(open.version) +
                     ", newer than this hdspc reads; upgrade hdspc");
  }
  expect(size, 1);
  open.after = left_.substr(size);
  left_ = left_.substr(0, size);
  return open;
}

void Archive::leave(const Open& open) {
  if (loading_) {
    expect_end();
    left_ = open.after;
  } else {
    const std::uint64_t size = written_.size() - open.start;
    std::memcpy(&written_[open.start - sizeof size], &size, sizeof size);
  }
}

void Archive::expect_end() const {
  if (!left_.empty()) refuse_next("inconsistent length");
}

// A part that is not known is never passed over: the chart would score without it.
void Archive::refuse_next(const std::string& reason) const {
  const std::string tag = next_tag();
  if (tag.empty()) refuse_model(reason);
  throw InputError("the model has a part '" + tag +
                   "' that is newer than this hdspc reads; upgrade hdspc");
}

}  // namespace hdspc
