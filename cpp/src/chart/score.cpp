// Scoring, which changes nothing. A chart with "shift" alone and no stage skips the general path.
#include <functional>

#include "hdspc/chart.hpp"
#include "model/pass.hpp"
#include "support/row_reader.hpp"

namespace hdspc {
namespace {

/// Whether a caller's row can be measured where it lies.
bool is_direct(const Design& design) {
  return design.in_order && design.stages.empty() && design.options.detect == kShift &&
         !design.options.events;
}

double shift_z(const Model& m, Distance distance) {
  return m.design->detectors[0]->maps[0](m.limits.row.z(distance));
}

/// Scores rows [first, last) where they lie, in row-major or column-major order.
template <class T>
void score_in_place(const Model& m, const DistanceKernels<T>& kernel, const T* values,
                    const Rows& rows, size_t first, size_t last, double* z) {
  const double *mean = m.baseline.mean.data(), *weight = m.baseline.weight.data();
  const size_t p = rows.columns;
  if (rows.column_stride == 1) {
    // One row from each quarter at a time: memory delivers a few long streams fastest, and the
    // limits are worked out while it does.
    const auto score = [&](size_t i, size_t n, size_t apart) {
      Distance distances[kTile];
      kernel.by_rows(values + offset_of(rows, i, 0), offset_of(rows, apart, 0), n, mean, weight, p,
                     distances);
      for (size_t k = 0; k < n; ++k) z[i + k * apart] = shift_z(m, distances[k]);
    };
    const size_t quarter = (last - first) / kTile;
    for (size_t i = first; i < first + quarter; ++i) score(i, kTile, quarter);
    for (size_t i = first + kTile * quarter; i < last; ++i) score(i, 1, 0);
    return;
  }
  const size_t n = last - first;
  Array sum(n, 0.0), missing(n, 0.0);
  kernel.by_columns(values + first, rows.column_stride, n, mean, weight, p, sum.data(),
                    missing.data());
  m.limits.row.z(sum.data(), missing.data(), n, z + first);
  const RankMap& map = m.design->detectors[0]->maps[0];
  if (!map.from.empty()) std::transform(z + first, z + last, z + first, std::cref(map));
}

}  // namespace

double Chart::score(std::span<const double> row) const {
  const Model& m = *model_;
  m.design->check_width(row.size());
  if (!is_direct(*m.design)) return Pass::local().score(m, row.data()).z;
  Distance distance;
  kernels().f64.by_rows(row.data(), 0, 1, m.baseline.mean.data(), m.baseline.weight.data(),
                        row.size(), &distance);
  return shift_z(m, distance);
}

void Chart::score(const Rows& rows, std::span<double> z, const Poll& poll) const {
  const Model& m = *model_;
  m.design->check_width(rows.columns);
  if (z.size() != rows.rows) throw InputError("z must have one place for each row");
  const bool in_place = is_direct(*m.design) && (rows.column_stride == 1 || rows.row_stride == 1);
  // Columns are read in long runs. Otherwise a task is some tens of microseconds or more.
  const size_t run = 8192 * std::clamp<size_t>(rows.rows / 32768, 1, 4);
  const size_t step = in_place && rows.column_stride != 1 ? run
                      : in_place ? Workers::rows_per_task(rows.columns / 8 + 1)
                                 : Workers::rows_per_task(rows.columns);
  Workers workers(rows.rows > step ? options().threads : 1, poll);
  workers.slices(rows.rows, step, [&](size_t first, size_t last) {
    if (in_place && rows.f32) {
      score_in_place(m, kernels().f32, rows.f32, rows, first, last, z.data());
    } else if (in_place) {
      score_in_place(m, kernels().f64, rows.f64, rows, first, last, z.data());
    } else {
      RowReader reader(rows);
      Pass& pass = Pass::local();
      for (size_t i = first; i < last; ++i) z[i] = pass.score(m, reader[i]).z;
    }
  });
}

}  // namespace hdspc
