// "spike": the largest deviation of one row.
#include <algorithm>

#include "detectors/detector.hpp"
#include "detectors/statistics.hpp"

namespace hdspc {
namespace {

/// The far tail of a transformed sensor is a guess from few readings, and the largest of many
/// deviations lives there. So its squared deviation counts for this much.
constexpr double kTransformedSpike = 0.45;

class Spike final : public RowDetector {
  std::string_view name() const override { return "spike"; }

  void serialize(Archive& io, Version, size_t p) override {
    io(n_transformed_);
    require(n_transformed_ <= p, "spike");
  }

  void fit(const History& history) override { n_transformed_ = history.n_transformed; }

  Scores judge(const Row& row, const Reference& reference, const State&, State&) const override {
    const Baseline& b = reference.baseline;
    const auto largest = [&](size_t first, size_t last) {
      return kernels().largest(row.whitened + first, b.mean.data() + first, b.weight.data() + first,
                               last - first);
    };
    const double squared =
        std::max(kTransformedSpike * largest(0, n_transformed_), largest(n_transformed_, b.size()));
    return {largest_score(squared, row.distance.present, reference.row.model())};
  }

  size_t n_transformed_ = 0;
};

}  // namespace

std::shared_ptr<RowDetector> make_spike() { return std::make_shared<Spike>(); }

}  // namespace hdspc
