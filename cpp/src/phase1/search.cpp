// The search runs on a standardised float32 copy of the history. Several starts share each pass
// over it, and a subset's sums are updated by the rows that entered or left.
#include "phase1/search.hpp"

#include <cmath>
#include <mutex>

#include "support/random.hpp"

namespace hdspc {
namespace {

constexpr size_t kSharedStarts = 16;    // at most, in one pass
constexpr size_t kBlockValues = 32768;  // of the data, which stay in cache for all those starts
constexpr size_t kMostSteps = 200;      // in case rounding makes two subsets alternate
constexpr double kFar = 1e4;            // robust scales; further values are pulled in to here

struct Data {
  Data(const Sample& sample, Workers& workers)
      : m(sample.y.rows),
        p(sample.y.columns),
        padded_m(round_up(m, kTile)),
        padded_p(round_up(p, kLanes)),
        block_rows(round_up(kBlockValues / padded_p + 1, kTile)),
        values(padded_m * padded_p) {
    Array centre(p), scale(p);
    for (size_t j = 0; j < p; ++j) {
      centre[j] = sample.profiles[j].centre;
      scale[j] = 1 / sample.profiles[j].scale;
      floor.push_back(sample.profiles[j].floor);
    }
    workers.slices(padded_m, Workers::rows_per_task(p), [&](size_t first, size_t last) {
      std::fill(&values[first * padded_p], values.data() + last * padded_p, 0.f);
      for (size_t i = first; i < std::min(last, m); ++i) {
        // A gap counts as an ordinary deviation. As none at all, rows with gaps would always win.
        const float gap = i % 2 ? 1 : -1;
        const double* x = sample.y[i];
        float* out = &values[i * padded_p];
        for (size_t j = 0; j < p; ++j) {
          const double u = (x[j] - centre[j]) * scale[j];
          out[j] = u == u ? static_cast<float>(std::clamp(u, -kFar, kFar)) : gap;
        }
      }
    });
  }

  const float* row(size_t i) const { return &values[i * padded_p]; }

  size_t m, p, padded_m, padded_p, block_rows;
  Aligned<float> values;
  Array floor;
};

/// One start on its way to a fixed subset.
struct Start {
  Start(const Data& data, std::uint64_t seed, size_t start)
      : number(start),
        inside(data.m, 0),
        wanted(data.m, 0),
        sum(data.padded_p, 0.0),
        squares(data.padded_p, 0.0),
        scale(data.padded_p, 0.f),
        offset(data.padded_p, 0.f),
        distance(data.padded_m) {
    const size_t first = split_seed(seed, 2 * start) % data.m;
    wanted[first] = wanted[(first + 1 + split_seed(seed, 2 * start + 1) % (data.m - 1)) % data.m] =
        1;
  }

  double variance(const Data& data, size_t j) const {
    return std::max((squares[j] - sum[j] * sum[j] * (1 / size)) * (1 / (size - 1)), data.floor[j]);
  }

  void standardize(const Data& data) {
    for (size_t j = 0; j < data.p; ++j) {
      scale[j] = 1 / std::sqrt(static_cast<float>(variance(data, j)));
      offset[j] = static_cast<float>(sum[j] * (1 / size)) * scale[j];
    }
  }

  /// The sum of log variances, with one logarithm for every sixteen.
  double objective(const Data& data) const {
    double total = 0;
    for (size_t first = 0; first < data.p; first += 16) {
      double product = 1;
      for (size_t j = first; j < std::min(first + 16, data.p); ++j) product *= variance(data, j);
      total += std::log(product);
    }
    return total;
  }

  size_t number, steps = 0;
  double size = 2;
  Mask inside, wanted;  // the rows in the sums, and the next subset
  Array sum, squares;
  Aligned<float> scale, offset, distance;
};

void move_to_wanted(const Data& data, std::vector<Start>& starts) {
  std::vector<const float*> rows(data.block_rows + 1);
  std::vector<double> signs(data.block_rows + 1);
  for (size_t first = 0; first < data.m; first += data.block_rows) {
    const size_t last = std::min(first + data.block_rows, data.m);
    for (Start& start : starts) {
      size_t n = 0;
      for (size_t i = first; i < last; ++i) {
        const int change = start.wanted[i] - start.inside[i];
        rows[n] = data.row(i);
        signs[n] = change;
        n += change != 0;
      }
      if (n == 0) continue;
      kernels().move_rows(rows.data(), signs.data(), n, data.padded_p, start.sum.data(),
                          start.squares.data());
    }
  }
  for (Start& start : starts) {
    start.inside.swap(start.wanted);
    start.standardize(data);
  }
}

void score(const Data& data, std::vector<Start>& starts, Workers& workers) {
  for (size_t first = 0; first < data.padded_m; first += data.block_rows) {
    workers.check();
    for (size_t group = 0; group < starts.size(); group += kTile) {
      const float *scale[kTile], *offset[kTile];
      float* out[kTile];
      for (size_t k = 0; k < kTile; ++k) {
        Start& start = starts[std::min(group + k, starts.size() - 1)];
        scale[k] = start.scale.data();
        offset[k] = start.offset.data();
        out[k] = start.distance.data() + first;
      }
      kernels().score_starts(data.row(first), std::min(data.block_rows, data.padded_m - first),
                             data.padded_p, scale, offset, out);
    }
  }
}

}  // namespace

Mask search_subset(const Sample& sample, size_t h, size_t total, std::uint64_t seed,
                   Workers& workers) {
  const Data data(sample, workers);
  const bool small = data.values.size() * total < 500'000;
  const size_t threads = small ? 1 : std::min(workers.threads(), divide_up(total, kTile));
  const size_t shared = std::min(kSharedStarts, round_up(divide_up(total, threads), kTile));

  std::atomic<size_t> next = 0;
  std::mutex mutex;
  std::pair<double, size_t> best{kInfinity, 0};
  Mask best_subset;
  workers.run(threads, [&](size_t) {
    std::vector<Start> starts;
    std::vector<float> scratch;
    while (true) {
      for (size_t k; starts.size() < shared && (k = next++) < total;) {
        starts.emplace_back(data, seed, k);
      }
      if (starts.empty()) return;
      move_to_wanted(data, starts);
      score(data, starts, workers);
      for (size_t k = starts.size(); k-- > 0;) {
        Start& start = starts[k];
        mark_smallest<float>({start.distance.data(), data.m}, h, scratch, start.wanted);
        if (start.wanted != start.inside && ++start.steps < kMostSteps) {
          start.size = static_cast<double>(h);
          continue;
        }
        const std::pair result{start.objective(data), start.number};
        if (const std::lock_guard lock(mutex); result < best) {
          best = result;
          best_subset = start.inside;
        }
        starts.erase(starts.begin() + static_cast<std::ptrdiff_t>(k));
      }
    }
  });
  return best_subset;
}

}  // namespace hdspc
