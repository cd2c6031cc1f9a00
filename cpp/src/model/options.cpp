#include "hdspc/options.hpp"

namespace hdspc {

void Options::validate() const {
  const auto demand = [](bool holds, const std::string& message) {
    if (!holds) throw InputError(message);
  };
  unsigned known = 0;
  std::string names;
  for (const auto& [bit, name] : detector_names()) {
    known |= bit;
    names += (names.empty() ? "" : ", ") + name;
  }
  demand(alpha >= 1e-12 && alpha < 0.5,
         "alpha must be at least 1e-12 and below 0.5, and so arl0 above 2");
  demand(detect != 0 && (detect & ~known) == 0, "detect must hold at least one of " + names);
  demand(starts >= 1 && starts <= 1'000'000, "starts must be between 1 and 1000000");
  demand(threads <= 4096, "threads must be at most 4096");
}

}  // namespace hdspc
