// exercise PART: drives the public interface with seeded, awkward input, for sanitizers to watch.
#include <hdspc/system_blas.hpp>
#include <iostream>
#include <map>

#include "common.hpp"

int main(int count, char** arguments) try {
  using namespace exercise;
  const std::map<std::string, void (*)()> parts{
      {"kernels", kernels},       {"lines", lines},         {"damage", damage},
      {"simulation", simulation}, {"summaries", summaries}, {"fleets", fleets}};
  check(count == 2 && parts.contains(arguments[1]), "name one part");
  const char* wanted = std::getenv("HDSPC_SIMD");
  if (wanted && std::ranges::count(simd_targets(), std::string(wanted)) == 0) return 77;  // skipped
  use_system_blas();
  parts.at(arguments[1])();
  std::cout << simd_target() << " passed\n";
} catch (const std::exception& error) {
  std::cerr << exercise::context << ": " << error.what() << '\n';
  return 1;
}
