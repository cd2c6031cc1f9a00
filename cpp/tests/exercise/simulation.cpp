// Charts for known parameters, and run lengths.
#include <hdspc/simulate.hpp>

#include "common.hpp"

namespace exercise {

void simulation() {
  for (size_t round = 0; round < 24; ++round) {
    const size_t p = any_of({1, 2, 7, 16, 33});
    context = "a simulation of " + std::to_string(p) + " sensors";
    Experiment e;
    e.mean = e.deviation = e.shift = e.outlier_shift = Values(p, 1.0);
    for (size_t k = 0; round % 3 && k < p * p; ++k) {  // autoregressive, or one common factor
      const double lag = std::abs(1.0 * (k / p) - k % p);
      e.correlation.push_back(std::pow(0.5, round % 3 == 1 ? lag : lag > 0));
    }
    e.tau = below(40), e.runs = 1 + below(20), e.max_length = 1 + below(100), e.seed = engine();
    if (round % 4 == 3) e.autocorrelation = 0.5, e.walk = 0.1, e.lot_size = 7, e.lot_offset = 1;

    Options options = any_options();
    if (options.limit == LimitKind::empirical) options.limit = LimitKind::calibrated;
    options.transform = TransformKind::automatic;
    Chart known = Chart::from_parameters(e.mean, round % 3 ? e.correlation : e.deviation, options);
    if (round % 2) e.history = 30, e.outliers = below(5);
    const auto lengths = simulate(e.history ? nullptr : &known, options, e);
    check(lengths.size() == e.runs && std::ranges::max(lengths) <= e.max_length, "run lengths");
    options.threads = 1;
    check(simulate(e.history ? nullptr : &known, options, e) == lengths, "threads matter");
    check_stream(known, 6, false);
  }
}

}  // namespace exercise
