// What standard C++ lacks, and each compiler spells in its own way.
#pragma once

#if !defined(__GNUC__) && (defined(_M_X64) || defined(_M_IX86))
#include <xmmintrin.h>
#endif

#if defined(__GNUC__) || defined(__clang__)
#define HDSPC_INLINE [[gnu::always_inline]] inline
#elif defined(_MSC_VER)
#define HDSPC_INLINE __forceinline
#else
#define HDSPC_INLINE inline
#endif

// Before a loop whose steps do not depend on each other, though its arrays might overlap for all
// that the compiler knows.
#if defined(__clang__) || !defined(__GNUC__)
#define HDSPC_INDEPENDENT
#else
#define HDSPC_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace hdspc {

/// Asks for a cache line that will be read soon. It is static, so that each instruction set's
/// kernels keep a copy of their own.
HDSPC_INLINE static void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__) || defined(__clang__)
  __builtin_prefetch(address);
#elif defined(_M_X64) || defined(_M_IX86)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

}  // namespace hdspc
