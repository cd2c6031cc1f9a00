// Chooses the kernels for this processor.
#include <cstdlib>

#include "hdspc/backend.hpp"
#include "hdspc/options.hpp"
#include "kernels/kernels.hpp"

#ifdef HDSPC_X86
#include <cpuid.h>
#endif

namespace hdspc {

namespace avx512 {
extern const Kernels kTable;
}
namespace avx2 {
extern const Kernels kTable;
}
namespace baseline {
extern const Kernels kTable;
}

namespace {

#ifdef HDSPC_X86
bool has_bits(unsigned word, unsigned bits) { return (word & bits) == bits; }

/// The bytes in the widest vector that both the processor and the operating system support. This
/// asks the processor itself, since __builtin_cpu_supports needs a library that clang-cl lacks.
int widest_vector() {
  constexpr unsigned kYmmSaved = 0x06, kZmmSaved = 0xe6;  // bits of XCR0
  unsigned a = 0, features = 0, basic = 0, c = 0, d = 0, saved = 0;
  if (!__get_cpuid(1, &a, &features, &basic, &d)) return 16;
  if (!has_bits(basic, bit_OSXSAVE | bit_AVX | bit_FMA)) return 16;
  if (!__get_cpuid_count(7, 0, &a, &features, &c, &d)) return 16;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (!has_bits(saved, kYmmSaved) || !has_bits(features, bit_AVX2)) return 16;
  const unsigned avx512 = bit_AVX512F | bit_AVX512DQ | bit_AVX512VL;
  return has_bits(saved, kZmmSaved) && has_bits(features, avx512) ? 64 : 32;
}
#endif

std::vector<const Kernels*> available() {
  std::vector<const Kernels*> tables;
#ifdef HDSPC_X86
  const int bytes = widest_vector();
  if (bytes >= 64) tables.push_back(&avx512::kTable);
  if (bytes >= 32) tables.push_back(&avx2::kTable);
#endif
  tables.push_back(&baseline::kTable);
  return tables;
}

const Kernels& choose() {
  const char* variable = std::getenv("HDSPC_SIMD");
  const std::string wanted = variable ? variable : "";
  std::string names;
  for (const Kernels* table : available()) {
    if (wanted.empty() || wanted == table->name) return *table;
    names += (names.empty() ? "" : ", ") + std::string(table->name);
  }
  throw InputError("HDSPC_SIMD is '" + wanted + "', but this processor offers only: " + names);
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

std::string simd_target() { return kernels().name; }

std::vector<std::string> simd_targets() {
  std::vector<std::string> names;
  for (const Kernels* table : available()) names.emplace_back(table->name);
  return names;
}

}  // namespace hdspc
