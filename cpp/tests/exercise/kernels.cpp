// Fits and streams of every width, which between them reach every kernel.
#include "common.hpp"

namespace exercise {
namespace {

Chart fit(size_t m, size_t p, const Options& options, bool dirty) {
  context = "a fit of " + std::to_string(m) + " x " + std::to_string(p);
  const Values values = draw(m, p, dirty);
  const std::vector<float> narrow(values.begin(), values.end());
  return Chart::fit(below(2) ? Rows(values.data(), m, p) : Rows(narrow.data(), m, p), options);
}

void fitted_charts() {
  for (size_t p = 1; p <= 70; ++p) {  // every tail length of every vector width
    for (const bool dirty : {false, true}) {
      const Options options = any_options();
      const size_t m = (options.limit == LimitKind::empirical ? 60 : 12) + below(60);
      Chart chart = fit(m, p, options, dirty);
      check_stream(chart, 4 + below(120), dirty);
    }
    if (p > 17) continue;
    context = "an automatic fit of " + std::to_string(p) + " sensors";
    const Values line = draw_line(60, p, 60);
    Chart chart = Chart::fit({line.data(), 60, p}, {.starts = 2, .automatic = true});
    check_stream(chart, 20, false);
  }
  // Refreshes that are spread over rows, from the rows and from Q, and a width that never forms Q.
  for (const auto& [m, p] : {std::pair{390, 501}, {490, 487}, {12, 4099}}) {
    Chart chart = fit(m, p, {.transform = TransformKind::none, .starts = 2}, false);
    check_stream(chart, 80, false);
  }
}

void cancellation() {
  struct Stop {};
  context = "a cancelled fit";
  const Values values = draw(200, 300, true);
  try {
    Chart::fit({values.data(), 200, 300}, {.starts = 100'000, .threads = 3}, {},
               [] { throw Stop{}; });
  } catch (const Stop&) {
    return;
  }
  check(false, "it ran to its end");
}

}  // namespace

void kernels() {
  fitted_charts();
  cancellation();
}

}  // namespace exercise
