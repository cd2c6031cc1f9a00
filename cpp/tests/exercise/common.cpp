#include "common.hpp"

namespace exercise {
namespace {

/// Scores of the rows stored as T: by rows, by columns, and backwards with gaps between the cells.
template <class T>
void check_layouts(const Chart& chart, const Values& values, const Values& expected) {
  const std::ptrdiff_t n = expected.size(), p = chart.columns();
  const std::ptrdiff_t strides[][2] = {{p, 1}, {1, n}, {-2 * p, -2}};
  for (const auto& [down, across] : strides) {
    std::vector<T> stored(n * p * (down < 0 ? 2 : 1));
    T* first = down < 0 ? &stored.back() : stored.data();
    for (std::ptrdiff_t k = 0; k < n * p; ++k) first[k / p * down + k % p * across] = values[k];
    Values z(n);
    chart.score(Rows(first, n, p, down, across), z);
    check(std::ranges::equal(z, expected, close), "batch scores differ from single ones");
  }
}

}  // namespace

Values draw(size_t rows, size_t p, bool dirty) {
  Values values;
  values.reserve(rows * p);  // no spare room, so that a read past the end is seen
  for (size_t i = 0; i < rows; ++i) {
    const double common = 0.5 * normal() + (dirty && i % 17 == 5 ? 6 : 0);
    for (size_t j = 0; j < p; ++j) {
      double x = common + normal();
      if (dirty) {
        const double kinds[] = {x, std::exp(x), std::round(x), x * x * x, 0.1, x, 1.0 * (x > 2)};
        x = below(100) < (j % 11 == 8 ? 70u : 3u) ? kNaN : kinds[j % 7];
      }
      values.push_back(static_cast<float>(x));
    }
  }
  return values;
}

Values draw_stream(size_t rows, size_t p, bool dirty) {
  Values values = draw(rows, p, dirty);
  std::fill_n(&values[(rows - 3) * p], p, kNaN);
  values[(rows - 2) * p + below(p)] = kInfinity;
  values[(rows - 1) * p + below(p)] = -0x1p120;
  return values;
}

Values draw_line(size_t rows, size_t p, size_t fault) {
  Values values(rows * p), level(p);
  for (size_t i = 0; i < rows; ++i) {
    double* row = &values[i * p];
    for (size_t j = 0; j < p; ++j) {
      const double noise = normal();
      const double levels[] = {0,
                               0,
                               0,
                               0,
                               0.8 * level[j] + normal(),
                               level[j] + 0.5 * normal(),
                               0,
                               1.5 * (i % 37),
                               0,
                               i % 10 ? level[j] : 2 * normal(),
                               0.1 * i};
      level[j] = levels[j % 11];
      row[j] = j % 11 == 6 ? 1.0 * i : j % 11 == 8 ? 1 + (i >= fault) : level[j] + noise;
      if (j > 3 && below(50) == 0) row[j] = kNaN;
    }
    if (i < fault) continue;
    const double faulty[] = {row[0] + 15, 0.25, 12 * normal(), kNaN};
    std::copy_n(faulty, std::min<size_t>(p, 4), row);
  }
  return values;
}

Options any_options() {
  const auto limit = static_cast<LimitKind>(below(6));
  return {.alpha = limit == LimitKind::empirical ? 0.1 : any_of({0.05, 0.005, 1e-9}),
          .limit = limit,
          .transform = static_cast<TransformKind>(below(3)),
          .robust = below(4) > 0,
          .learn = below(4) > 0,
          .detect = below(2) ? kShift : static_cast<unsigned>(1 + below(7)),
          .decorrelate = below(3) == 0,
          .starts = 1 + below(20),
          .seed = engine(),
          .threads = 1 + below(3),
          .refresh = any_of<size_t>({0, 0, 1, 13})};
}

void look(const Chart& chart, const Rows& rows) {
  Values deviations(rows.rows * chart.summary().sensors.size()), z(rows.rows);
  chart.standardize(rows, deviations);
  chart.score(rows, z);
  chart.explain({rows.f64, rows.columns});
  chart.diagnose(rows);
  chart.diagnose();
  chart.open_events();
  chart.usual_range();
  chart.sensitivity();
  chart.changed_spreads();
}

Run monitor_and_resume(Chart& chart, const Rows& rows) {
  Chart resumed = chart;
  Run run = chart.monitor(rows, true);
  for (size_t i = 0; i < rows.rows; ++i) {
    if (i % 29 == 11) resumed = Chart::from_bytes(resumed.to_bytes());
    const std::span row(rows.f64 + i * rows.columns, rows.columns);
    const double z = resumed.score(row);
    check(close(resumed.update(row).z, run.signals[i].z), "a loaded chart scores differently");
    check(close(z, run.signals[i].z), "score and update differ");
  }
  check(resumed.to_bytes() == chart.to_bytes(), "a loaded chart ends in another state");
  look(chart, rows);
  return run;
}

void check_stream(Chart& chart, size_t n, bool dirty) {
  const size_t p = chart.columns();
  const Values values = draw_stream(n, p, dirty);
  Values z;
  for (size_t i = 0; i < n; ++i) z.push_back(chart.score(std::span(values).subspan(i * p, p)));
  if (!(chart.options().detect & kHealth)) check(std::isnan(z[n - 3]), "an empty row was scored");
  if (chart.open_events().empty()) check(z[n - 2] > chart.threshold(), "infinity did not alarm");
  check_layouts<double>(chart, values, z);
  check_layouts<float>(chart, values, z);
  monitor_and_resume(chart, {values.data(), n, p});
}

}  // namespace exercise
