#include "phase1/assumptions.hpp"

#include <cmath>
#include <numeric>

#include "phase1/reweight.hpp"

namespace hdspc {

void measure_assumptions(const Sample& sample, const Mask& kept, const Baseline& baseline,
                         Phase1& phase1, Workers& workers) {
  const size_t p = sample.y.columns;
  const std::vector<size_t> rows = where(kept);
  const double n = static_cast<double>(rows.size());
  const Array scale = baseline.inverse_roots();
  constexpr size_t kWidth = 128;
  Array lagged(divide_up(p, kWidth), 0.0), halves(lagged.size(), 0.0);
  workers.slices(p, kWidth, [&](size_t first, size_t last) {
    const size_t width = last - first;
    Array u(width), previous(width, 0.0), early(width, 0.0);
    double products = 0;
    for (size_t k = 0; k < rows.size(); ++k) {
      kernels().standardize(sample.y[rows[k]] + first, &baseline.mean[first], &scale[first], width,
                            u.data());
      products += kernels().dot(u.data(), previous.data(), width);
      if (k < rows.size() / 2) kernels().axpy(1, u.data(), width, early.data());
      u.swap(previous);
    }
    lagged[first / kWidth] = products;
    halves[first / kWidth] = kernels().dot(early.data(), early.data(), width);
  });
  phase1.autocorrelation = std::accumulate(lagged.begin(), lagged.end(), 0.0) / p + 1 / n;

  DistanceModel model = distance_model(baseline, LimitKind::calibrated, 0.5);
  const Spectrum s = model.spectrum;
  // t3 / t2 is close to the largest eigenvalue when one dominates, and is 1 when none does.
  phase1.factor_share = (s.t3 / s.t2 - 1) / s.p;

  // Each sensor's squared difference between the halves, over its variance, is nearly chi-square.
  const double early = static_cast<double>(rows.size() / 2);
  const double contrast =
      std::accumulate(halves.begin(), halves.end(), 0.0) * (n - 1) * n / (early * (n - early));
  model.rows = kInfinity;
  phase1.drift_z = Limit(model).z({contrast, p});
  phase1.drift_size = std::sqrt(std::max(contrast / p - 1, 0.0) * n / (early * (n - early)));
}

}  // namespace hdspc
