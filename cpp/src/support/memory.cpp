// Fresh pages cost more to fault in than a matrix costs to fill, and a fit or a trace refresh asks
// for the same sizes again and again. So a few freed blocks are kept for the next request.
#include "support/memory.hpp"

#include <mutex>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace hdspc {
namespace {

constexpr std::align_val_t kLine{64};
constexpr size_t kSpares = 12, kSmallest = 128 << 10, kSpareBytes = 48 << 20;

struct Block {
  void* start;
  size_t bytes;
};

// The lock is only ever tried, so a fork while it is held costs the child no more than the spares.
std::mutex mutex;
Block spares[kSpares];  // oldest first
size_t count = 0, held = 0;

void* take(size_t k) {
  void* start = spares[k].start;
  held -= spares[k].bytes;
  for (--count; k < count; ++k) spares[k] = spares[k + 1];
  return start;
}

/// Sizes that differ little share a block.
size_t padded(size_t bytes) { return bytes < kSmallest ? bytes : round_up(bytes, kSmallest); }

}  // namespace

void* allocate_lines(size_t bytes) {
  bytes = padded(bytes);
  if (bytes >= kSmallest) {
    const std::unique_lock lock(mutex, std::try_to_lock);
    for (size_t k = lock ? count : 0; k-- > 0;) {
      if (spares[k].bytes == bytes) return take(k);
    }
  }
  void* start = ::operator new(bytes, kLine);
#ifdef MADV_HUGEPAGE
  if (constexpr size_t kPage = 4096; bytes >= (4 << 20)) {
    const size_t first_page = round_up(reinterpret_cast<std::uintptr_t>(start), kPage);
    madvise(reinterpret_cast<void*>(first_page), bytes - kPage, MADV_HUGEPAGE);
  }
#endif
  return start;
}

void free_lines(void* start, size_t bytes) noexcept {
  bytes = padded(bytes);
  if (bytes >= kSmallest && bytes <= kSpareBytes / 2) {
    if (const std::unique_lock lock(mutex, std::try_to_lock); lock) {
      while (count == kSpares || held + bytes > kSpareBytes) ::operator delete(take(0), kLine);
      spares[count++] = {start, bytes};
      held += bytes;
      return;
    }
  }
  ::operator delete(start, kLine);
}

}  // namespace hdspc
