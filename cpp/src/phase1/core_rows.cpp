#include "phase1/core_rows.hpp"

#include <optional>

#include "phase1/calibrate.hpp"
#include "phase1/plan.hpp"

namespace hdspc {
namespace {

/// A row that its own transform would score above this, had it been held out, is not learned from.
constexpr double kLargestKeptScore = 10;

/// Ranks hide how far out a reading is. So the rows are judged once more under the transforms
/// themselves, which are learned again if that changes the kept set.
void learn_transforms(CoreRows& core, const Sample& raw, const std::vector<Tail>& tails,
                      const Options& options, Workers& workers) {
  Mask& kept = core.choice.kept;
  core.transform = std::make_shared<Transform>(tails);
  core.transform->fit(core.sample = raw, kept, workers);
  if (!options.robust) return;
  const Baseline baseline = core.sample.provisional(kept, LimitKind::calibrated, workers);
  const auto distances = core.sample.held_out_distances(baseline, kept, workers);
  const Calibration calibration = calibrate(core.sample, baseline, kept, distances);
  const std::vector<double> z = held_out_scores(
      distances, kept, distance_model(baseline, LimitKind::calibrated, options.alpha, calibration));
  const double level = trimming_level(options.alpha, kept.size());
  const bool slow_tails = tails[0] == Tail::flat || tails[0] == Tail::walled;
  const double largest = slow_tails ? kInfinity : kLargestKeptScore;
  Mask next(kept.size());
  for (size_t i = 0; i < kept.size(); ++i) next[i] = z[i] <= (kept[i] ? largest : level);
  if (next == kept || where(next).size() < where(core.choice.subset).size()) return;
  kept = std::move(next);
  core.transform->fit(core.sample = raw, kept, workers);
}

/// Returns nothing if a sensor had to be set aside, after which everything is chosen again.
std::optional<CoreRows> try_core_rows(Intake& intake, const Options& options, Workers& workers) {
  intake.choose_rows();
  std::vector<size_t> columns = chart_order(intake.treatments);
  Sample raw = intake.sample(columns);
  TransformPlan plan{std::vector(columns.size(), Treatment::plain), {}};
  if (options.transform != TransformKind::none) plan = plan_transforms(raw, options, workers);

  std::vector<Treatment> treatments = intake.treatments;
  std::vector<Tail> tails;
  for (size_t k = 0; k < columns.size(); ++k) {
    treatments[columns[k]] = plan.treatments[k];
    if (plan.treatments[k] != Treatment::plain) tails.push_back(plan.tail(k));
  }
  CoreRows core{{}, std::move(plan.choice), nullptr};
  if (tails.empty()) {
    core.sample = std::move(raw);
  } else {
    columns = chart_order(treatments);
    raw = intake.sample(columns);
    learn_transforms(core, raw, tails, options, workers);
  }
  if (Procedure::of(options.limit).one_step_phase1 || options.transform == TransformKind::none) {
    core.choice = RowChoice::of(core.sample, options, workers);
  }
  if (intake.drop_undetermined(tails.empty() ? core.sample : raw, columns, core.choice.kept)) {
    return {};
  }
  intake.treatments = std::move(treatments);
  return core;
}

}  // namespace

CoreRows find_core_rows(Intake& intake, const Options& options, Workers& workers) {
  while (true) {
    if (auto core = try_core_rows(intake, options, workers)) return std::move(*core);
  }
}

}  // namespace hdspc
