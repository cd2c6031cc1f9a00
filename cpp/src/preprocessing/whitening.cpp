#include "preprocessing/whitening.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/linear_algebra.hpp"

namespace hdspc {
namespace {

constexpr double kLeastShrinkage = 1e-3;
constexpr size_t kLargest = 4096;  // of min(rows, sensors), for the eigenvalues

/// The principal axes of some standardised rows.
struct Axes {
  Axes() = default;
  Axes(Matrix u, Workers& workers) : mean(u.columns, 0.0), rows(u.rows) {
    for (size_t i = 0; i < u.rows; ++i) kernels().axpy(1.0 / u.rows, u[i], u.columns, mean.data());
    for (size_t i = 0; i < u.rows; ++i) kernels().axpy(-1, mean.data(), u.columns, u[i]);
    Matrix vectors = smaller_gram(u[0], u.rows, u.columns, workers);
    const Array all = eigen(vectors);
    const size_t d = vectors.rows;
    size_t first = 0;
    while (first + 1 < d && all[first] <= 1e-10 * all.back()) ++first;
    basis = Matrix(d - first, u.columns);
    if (d == u.columns) {
      std::copy_n(vectors[first], basis.values.size(), basis[0]);
    } else {
      for (size_t k = first; k < d; ++k) {
        const double norm = std::sqrt(std::max(all[k], 1e-300));
        for (size_t i = 0; i < d; ++i) vectors[k][i] /= norm;
      }
      multiply(vectors[first], u[0], basis.rows, d, u.columns, basis[0]);
    }
    for (size_t k = first; k < d; ++k) variances.push_back(std::max(all[k], 0.0) / (u.rows - 1));
  }

  Array gains(double s) const {
    Array gain;
    for (const double v : variances) gain.push_back(1 - std::sqrt(s / ((1 - s) * v + s)));
    return gain;
  }

  Array mean, variances;
  Matrix basis;
  size_t rows = 0;
};

/// A fold's rows along the axes of the other folds: the summed squares on each, and off all of
/// them.
struct Projection {
  Array along;
  double across = 0, rows = 0;

  void operator+=(const Projection& more) {
    along.resize(more.along.size(), 0.0);
    kernels().axpy(1, more.along.data(), along.size(), along.data());
    across += more.across;
    rows += more.rows;
  }

  double quadratic(const Axes& axes, double s) const {
    double total = std::max(across, 0.0) / s;
    for (size_t k = 0; k < along.size(); ++k) total += along[k] / ((1 - s) * axes.variances[k] + s);
    return total;
  }

  /// Minus twice the normal log-likelihood.
  double loss(const Axes& axes, double s) const {
    double log_determinant = (axes.mean.size() - along.size()) * std::log(s);
    for (const double v : axes.variances) log_determinant += std::log((1 - s) * v + s);
    return quadratic(axes, s) + rows * log_determinant;
  }
};

Matrix take(const Matrix& u, std::span<const size_t> rows) {
  Matrix part(rows.size(), u.columns);
  for (size_t k = 0; k < rows.size(); ++k) std::copy_n(u[rows[k]], u.columns, part[k]);
  return part;
}

/// Calls visit(projection) for each of the rows.
template <class Visit>
void project(const Axes& axes, const Matrix& u, std::span<const size_t> rows, Visit visit) {
  const size_t p = u.columns, rank = axes.basis.rows;
  const Panels onto(p, rank, [&](size_t j, size_t k) { return axes.basis[k][j]; });
  Projection one{Array(rank), 0, 1};
  for (size_t first = 0; first < rows.size(); first += Panels::kBatch) {
    Workers::checkpoint();
    Matrix centred = take(u, rows.subspan(first, std::min(Panels::kBatch, rows.size() - first)));
    for (size_t i = 0; i < centred.rows; ++i) kernels().axpy(-1, axes.mean.data(), p, centred[i]);
    Array scores(centred.rows * onto.width(), 0.0);
    onto.add_product(centred[0], p, centred.rows, scores.data());
    for (size_t i = 0; i < centred.rows; ++i) {
      const double* score = &scores[i * onto.width()];
      for (size_t k = 0; k < rank; ++k) one.along[k] = score[k] * score[k];
      one.across = kernels().dot(centred[i], centred[i], p) - kernels().dot(score, score, rank);
      visit(one);
    }
  }
}

/// The mean leave-one-out value of the quadratic form over the rows that made the axes.
double left_out_quadratic(const Axes& axes, const Matrix& u, const std::vector<size_t>& rows,
                          double s) {
  const double n = static_cast<double>(axes.rows), lever = n / (n - 1);
  double total = 0;
  project(axes, u, rows, [&](const Projection& row) {
    const double q = row.quadratic(axes, s);
    total += lever * lever * q / std::max(1 - (1 - s) * lever * q / (n - 1), 1e-9);
  });
  return total / rows.size();
}

}  // namespace

std::vector<std::vector<size_t>> Whitening::folds(const Mask& kept) {
  const std::vector<size_t> rows = where(kept);
  std::vector<std::vector<size_t>> all(std::clamp<size_t>(rows.size() / 8, 2, 5));
  for (size_t k = 0; k < rows.size(); ++k) all[k * all.size() / rows.size()].push_back(rows[k]);
  return all;
}

void Whitening::fit(Sample& sample, const Mask& kept, Workers& workers) {
  const size_t p = sample.y.columns;
  const std::vector<size_t> rows = where(kept);
  if (std::min(rows.size(), p) > kLargest) {
    throw InputError(
        "decorrelate needs at most 4096 history rows or at most 4096 sensors; "
        "fit on fewer rows");
  }
  const Baseline moments = sample.moments(kept, true, workers);
  centre = moments.mean;
  scale.resize(p);
  shrinkage = 1;
  for (size_t j = 0; j < p; ++j) scale[j] = 1 / std::sqrt(moments.variance(j));
  Matrix u(sample.y.rows, p);
  for (const size_t i : rows) {
    kernels().standardize(sample.y[i], centre.data(), scale.data(), p, u[i]);
  }

  // The last entry of each list is for all the kept rows.
  std::vector<std::vector<size_t>> held = folds(kept);
  const size_t last = held.size();
  held.emplace_back();
  std::vector<std::vector<size_t>> training(last + 1);
  for (size_t f = 0; f <= last; ++f) {
    std::ranges::set_difference(rows, held[f], std::back_inserter(training[f]));
  }
  std::vector<Axes> axes(last + 1);
  std::vector<Projection> projections(last + 1);
  workers.run(last + 1, [&](size_t f) {
    Workers alone(1, [&] { workers.check(); });
    axes[f] = Axes(take(u, training[f]), alone);
    project(axes[f], u, held[f], [&](const Projection& row) { projections[f] += row; });
  });

  double least = kInfinity;
  for (double s = 1; s > kLeastShrinkage; s *= 0.9) {
    double loss = 0;
    for (size_t f = 0; f < last; ++f) loss += projections[f].loss(axes[f], s);
    if (loss < least) least = loss, shrinkage = s;
  }
  const double s = shrinkage;

  // A fold's whitening has seen fewer rows than the final one, so it leaves longer vectors.
  // Leave-one-out lengths, which are known in closed form at both sizes, say by how much.
  Array lengths(last + 1);
  workers.run(last + 1,
              [&](size_t f) { lengths[f] = left_out_quadratic(axes[f], u, training[f], s); });
  for (size_t i = 0; i < kept.size(); ++i) {
    if (!kept[i]) held[last].push_back(i);
  }
  for (size_t f = 0; f <= last; ++f) {
    basis = std::move(axes[f].basis);  // those of all the kept rows come last, and stay
    gain = axes[f].gains(s);
    const double shorter =
        lengths[f] > lengths[last] ? std::max(std::sqrt(lengths[last] / lengths[f]), 0.5) : 1;
    root_ = InverseRoot(basis, gain, f == last);
    workers.slices(held[f].size(), Panels::kBatch, [&](size_t from, size_t to) {
      Matrix batch = take(sample.y, std::span(held[f]).subspan(from, to - from));
      apply_to_rows(batch[0], batch.rows);
      for (double& x : batch.values) x = std::clamp(x * shorter, -kWild / 2, kWild / 2);
      for (size_t k = from; k < to; ++k) std::copy_n(batch[k - from], p, sample.y[held[f][k]]);
    });
  }
  sample.profile(p, workers);
}

Whitening Whitening::exact(Array mean, const Array& variance, Matrix correlation) {
  Whitening whitening;
  whitening.centre = std::move(mean);
  whitening.basis = std::move(correlation);
  for (const double v : variance) whitening.scale.push_back(1 / std::sqrt(v));
  for (const double value : eigen(whitening.basis)) {
    if (value < 1e-10) throw InputError("decorrelate needs a covariance matrix of full rank");
    whitening.gain.push_back(1 - 1 / std::sqrt(value));
  }
  whitening.root_ = InverseRoot(whitening.basis, whitening.gain, true);
  return whitening;
}

void Whitening::serialize(Archive& io, Version, size_t p) {
  io(centre, scale, basis, gain, shrinkage);
  if (!io.loading()) return;
  require(within(centre, p) && within(scale, p, 1e-300) && basis.columns == p &&
              within(gain, basis.rows, -1e6, 1) && within(basis.values, basis.rows * p, -2, 2),
          "whitening");
  root_ = InverseRoot(basis, gain, true);
}

Whitening::FaultSizes Whitening::fault_sizes(const Sample& sample, const Mask& kept,
                                             Workers& workers) {
  const size_t p = sample.y.columns;
  std::vector<size_t> early = where(kept);
  if (early.size() < 20 || std::min(early.size(), p) > kLargest) return {};
  const Baseline moments = sample.moments(kept, true, workers);
  Array inverse(p);
  for (size_t j = 0; j < p; ++j) inverse[j] = 1 / std::sqrt(moments.variance(j));
  Matrix u(sample.y.rows, p);
  for (const size_t i : early) {
    kernels().standardize(sample.y[i], moments.mean.data(), inverse.data(), p, u[i]);
  }
  const std::vector<size_t> late(early.end() - early.size() / 3, early.end());
  early.resize(early.size() - late.size());
  const Axes axes(take(u, early), workers);
  std::vector<Projection> each;
  Projection all;
  project(axes, u, late, [&](const Projection& row) {
    workers.check();
    all += each.emplace_back(row);
  });
  double best = 1;
  for (double s = 1; s > kLeastShrinkage; s *= 0.9) {
    if (all.loss(axes, s) < all.loss(axes, best)) best = s;
  }

  // A fault must add a few standard deviations of the distance, and adds its square times the
  // sensor's precision.
  const auto squared_size = [&](double s) {
    double sum = 0, squares = 0, log_precision = 0;
    for (const Projection& row : each) {
      const double distance = row.quadratic(axes, s);
      sum += distance;
      squares += distance * distance;
    }
    Whitening whitening;
    whitening.basis = axes.basis;
    whitening.gain = axes.gains(s);
    Array own, total;
    whitening.lone_gains(own, total);
    for (const double length : total) log_precision += std::log(length * length / s) / p;
    return std::sqrt(std::max(squares - sum * sum / each.size(), 0.0)) / std::exp(log_precision);
  };
  double log_unit = 0;
  for (const double value : inverse) log_unit -= std::log(value) / p;
  return {std::sqrt(squared_size(1)) * std::exp(log_unit),
          std::sqrt(squared_size(best)) * std::exp(log_unit)};
}

void Whitening::lone_gains(Array& own, Array& total) const {
  own = total = Array(basis.columns, 1.0);
  for (size_t k = 0; k < basis.rows; ++k) {
    for (size_t j = 0; j < basis.columns; ++j) {
      const double share = basis[k][j] * basis[k][j];
      own[j] -= gain[k] * share;
      total[j] -= gain[k] * (2 - gain[k]) * share;
    }
  }
  for (double& square : total) square = std::sqrt(std::max(square, 0.0));
}

void Whitening::standardize(double* x) const {
  const double *from = centre.data(), *factor = scale.data();
  for (size_t j = 0, p = centre.size(); j < p; ++j) {
    const double u = (x[j] - from[j]) * factor[j], high = kWild < u ? kWild : u;
    x[j] = -kWild > high ? -kWild : high;
  }
}

void Whitening::fill(double* x) const {
  Array u(x, x + centre.size());
  standardize(u.data());
  root_.fill(u.data());
  for (size_t j = 0; j < u.size(); ++j) {
    if (std::isnan(x[j])) x[j] = centre[j] + u[j] / scale[j];
  }
}

void Whitening::apply(double* x, const State&) const { apply_to_rows(x, 1); }

void Whitening::apply_to_rows(double* x, size_t n) const {
  for (size_t i = 0; i < n; ++i) standardize(x + i * centre.size());
  root_.apply(x, n);
}

}  // namespace hdspc
