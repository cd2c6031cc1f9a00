// "shift": the paper's statistic, the distance of one row.
#include "detectors/detector.hpp"

namespace hdspc {
namespace {

class Shift final : public RowDetector {
  std::string_view name() const override { return "shift"; }

  Scores judge(const Row& row, const Reference& reference, const State&, State&) const override {
    return {reference.row.z(row.distance)};
  }
};

}  // namespace

std::shared_ptr<RowDetector> make_shift() { return std::make_shared<Shift>(); }

}  // namespace hdspc
