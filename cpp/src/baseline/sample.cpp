#include "baseline/sample.hpp"

#include <algorithm>
#include <cmath>

#include "support/row_reader.hpp"

namespace hdspc {
namespace {

double floor_variance(const Profile& profile) {
  return profile.floor * profile.scale * profile.scale;
}

Fill measure_fill(const Matrix& y, const std::vector<size_t>& rows, const Baseline& baseline,
                  Workers& workers) {
  const double n = static_cast<double>(rows.size());
  if (std::ranges::min(baseline.count) == n) return {{n, n, n}};
  Array share(y.columns), g(rows.size(), 0.0);
  for (size_t j = 0; j < y.columns; ++j) share[j] = n / (baseline.count[j] * y.columns);
  workers.slices(rows.size(), Workers::rows_per_task(y.columns), [&](size_t first, size_t last) {
    for (size_t i = first; i < last; ++i) {
      const double* x = y[rows[i]];
      for (size_t j = 0; j < y.columns; ++j) g[i] += std::isnan(x[j]) ? 0 : share[j];
    }
  });
  Fill fill;
  for (const double value : g) fill.add(value);
  return fill;
}

}  // namespace

Baseline Sample::moments(const Mask& kept, bool floored, Workers& workers) const {
  const size_t p = y.columns;
  const std::vector<size_t> rows = where(kept);
  Baseline b;
  b.rows = rows.size();
  b.count = b.mean = b.squares = Array(p, 0.0);
  const size_t step = std::max<size_t>(128, Workers::rows_per_task(rows.size()));
  workers.slices(p, step, [&](size_t first, size_t last) {
    const size_t n = last - first;
    Array centre(n), count(n, 0.0), sum(n, 0.0), squares(n, 0.0);
    for (size_t j = 0; j < n; ++j) centre[j] = profiles[first + j].centre;
    for (const size_t i : rows) {
      kernels().accumulate(y[i] + first, centre.data(), n, count.data(), sum.data(),
                           squares.data());
    }
    for (size_t k = 0, j = first; k < n; ++k, ++j) {
      const double offset = sum[k] / std::max(count[k], 1.0);
      b.count[j] = count[k];
      b.mean[j] = centre[k] + offset;
      b.squares[j] = squares[k] - offset * sum[k];
      if (!floored) continue;
      if (count[k] < 5) {  // too few for a variance; the robust scale stands in
        b.count[j] = 5;
        b.squares[j] = 4 * profiles[j].scale * profiles[j].scale;
      }
      b.squares[j] = std::max(b.squares[j], (b.count[j] - 1) * floor_variance(profiles[j]));
    }
  });
  return b;
}

void Sample::add_traces(Baseline& b, const Mask& kept, const Options& options,
                        Workers& workers) const {
  const size_t p = y.columns;
  const std::vector<size_t> rows = where(kept);
  const Array scale = b.inverse_roots();
  const auto standardize = [&](size_t i, double* out) {
    kernels().standardize(y[rows[i]], b.mean.data(), scale.data(), p, out);
  };
  Matrix gram = smaller_gram(standardize, rows.size(), p, workers);
  b.fill = measure_fill(y, rows, b, workers);
  b.traces = b.blank_traces();
  b.traces.r = power_sums(gram, Procedure::of(options.limit).fourth_trace, workers);
  if (!options.learn) return;

  b.scatter.tracked = true;
  if (b.samples_traces(options)) return;
  if (rows.size() >= p && p <= Scatter::kMaxWidth) {
    Array root(p);
    for (size_t j = 0; j < p; ++j) root[j] = 1 / scale[j];
    for (size_t i = 0; i < p; ++i) {
      for (size_t j = 0; j <= i; ++j) gram[i][j] *= root[i] * root[j];
    }
    b.scatter.matrix = std::move(gram);
    return;
  }
  const Array ones(p, 1.0);
  for (size_t i = 0; i < rows.size() && b.scatter.tracked; ++i) {
    kernels().standardize(y[rows[i]], b.mean.data(), ones.data(), p, b.scatter.append(p));
    b.scatter.settle(p);
  }
}

Baseline Sample::provisional(const Mask& kept, LimitKind kind, Workers& workers,
                             const Traces* known) const {
  Baseline baseline = moments(kept, true, workers);
  baseline.even_weights = Procedure::of(kind).even_weights;
  baseline.set_weights();
  if (known) {
    baseline.traces = *known;
  } else {
    add_traces(baseline, kept, {.limit = kind, .learn = false}, workers);
  }
  return baseline;
}

std::vector<Distance> Sample::distances(const Baseline& b, const Mask& left_out, size_t from,
                                        Workers& workers) const {
  const size_t p = y.columns - from;
  Array lever(p), gain(p), floor(p);
  for (size_t k = 0; k < p; ++k) {
    const double n = b.count[from + k];
    lever[k] = n / (n - 1);
    gain[k] = lever[k] * lever[k] * (n - 2) * mean_term(b.sample_size() - 1) / mean_term(n - 1);
    floor[k] = (n - 2) * floor_variance(profiles[from + k]);
  }
  std::vector<Distance> out(y.rows);
  const double* mean = b.mean.data() + from;
  workers.slices(y.rows, Workers::rows_per_task(y.columns), [&](size_t first, size_t last) {
    for (size_t i = first; i < last; ++i) {
      if (!left_out.empty() && left_out[i]) {
        out[i] = kernels().left_out(y[i] + from, mean, b.squares.data() + from, lever.data(),
                                    gain.data(), floor.data(), p);
      } else {
        kernels().f64.by_rows(y[i] + from, 0, 1, mean, b.weight.data() + from, p, &out[i]);
      }
    }
  });
  return out;
}

std::vector<Distance> Sample::held_out_distances(const Baseline& baseline, const Mask& kept,
                                                 Workers& workers) const {
  const size_t count = held_out.columns;
  std::vector<Distance> total = distances(baseline, kept, count, workers);
  const Array zero(count, 0.0);
  Array evenness(count);
  for (size_t j = 0; j < count; ++j) evenness[j] = baseline.weight[j] * baseline.variance(j);
  for (size_t i = 0; count > 0 && i < total.size(); ++i) {
    Distance part;
    kernels().f64.by_rows(held_out[i], 0, 1, zero.data(), evenness.data(), count, &part);
    total[i] = {total[i].sum + part.sum, total[i].present + part.present};
  }
  return total;
}

void Sample::adopt_held_out(const Baseline& b, const Mask& kept) {
  for (const size_t i : where(kept)) {
    for (size_t j = 0; j < held_out.columns; ++j) {
      y[i][j] = b.mean[j] + std::sqrt(b.variance(j)) * held_out[i][j];
    }
  }
  held_out = {};
}

void Sample::profile(size_t count, Workers& workers) {
  workers.slices(count, 16, [&](size_t first, size_t last) {
    Matrix block = read_columns(view(y), first, last);
    for (size_t j = first; j < last; ++j) {
      double* values = block[j - first];
      double* end = std::remove_if(values, values + y.rows, [](double x) { return std::isnan(x); });
      if (end != values) profiles[j] = Profile::of({values, end});
    }
  });
}

}  // namespace hdspc
