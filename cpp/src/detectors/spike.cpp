// "spike": the largest deviation of one row.
#include <algorithm>
#include <cmath>

#include "detectors/detector.hpp"
#include "detectors/statistics.hpp"

namespace hdspc {
namespace {

/// The curves of release 1.0.0 understate a sensor's far tail, where the largest of many deviations
/// lives. In its models, the squared deviation of a transformed sensor counts for this much.
constexpr double kDiscount = 0.45;

class Spike final : public RowDetector {
  std::string_view name() const override { return "spike"; }

  void serialize(Archive& io, Version, size_t p) override {
    io(n_discounted_);
    require(n_discounted_ <= p, "spike");
  }

  Scores judge(const Row& row, const Reference& reference, const State&, State&) const override {
    const Baseline& b = reference.baseline;
    const auto largest = [&](size_t first, size_t last) {
      return kernels().largest(row.whitened + first, b.mean.data() + first, b.weight.data() + first,
                               last - first);
    };
    const double squared =
        std::max(kDiscount * largest(0, n_discounted_), largest(n_discounted_, b.size()));
    return {largest_score(squared, row.distance.present, reference.row.model())};
  }

  void lower_to_lone_deviations(const Scores& limits, const Reference& reference,
                                const LoneGains& gains, Array& least) const override {
    const double square = largest_square_at(limits[0], least.size(), reference.row.model());
    for (size_t j = 0; j < least.size(); ++j) {
      const double needed = std::sqrt(j < n_discounted_ ? square / kDiscount : square);
      least[j] = std::min(least[j], needed / gains.own[j]);
    }
  }

  size_t n_discounted_ = 0;  // sensors [0, n_discounted_)
};

}  // namespace

std::shared_ptr<RowDetector> make_spike() { return std::make_shared<Spike>(); }

}  // namespace hdspc
