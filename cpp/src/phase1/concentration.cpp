#include "phase1/concentration.hpp"

#include <algorithm>
#include <cmath>

#include "support/portable.hpp"
#include "support/random.hpp"

namespace hdspc {
namespace {

constexpr size_t kBlockValues = 32768;  // of the data, which stay in cache for all the starts
constexpr double kFar = 1e4;            // robust scales; further values are pulled in to here
constexpr size_t kPairSensors = 8;

/// Sets what follows from the sums.
void estimate(const SearchData& data, Start& start) {
  size_t rows = 0;
  for (const std::uint8_t mark : start.inside) rows += mark;
  start.scale.resize(data.padded_p, 0.f);
  start.offset.resize(data.padded_p, 0.f);
  start.objective = kernels().estimate_subset(start.sum.data(), start.squares.data(),
                                              data.floor.data(), static_cast<double>(rows), data.p,
                                              start.scale.data(), start.offset.data());
}

struct PairSensor {
  size_t column = 0;
  float variance = std::numeric_limits<float>::infinity(), mean = 0, weight = 0;
};

/// The sensor with the least variance in each of several interleaved groups.
std::array<PairSensor, kPairSensors> closest_sensors(const SearchData& data, const Mask& pair) {
  const auto first = std::ranges::find(pair, 1), second = std::find(first + 1, pair.end(), 1);
  const float *a = data.row(first - pair.begin()), *b = data.row(second - pair.begin());
  std::array<PairSensor, kPairSensors> best;
  for (size_t j = 0; j < data.p; ++j) {
    const float variance = (a[j] - b[j]) * (a[j] - b[j]) / 2;
    PairSensor& own = best[j % kPairSensors];
    if (variance >= own.variance) continue;
    const float floored = std::max(variance, static_cast<float>(data.floor[j]));
    if (floored < own.variance) own = {j, floored, (a[j] + b[j]) / 2, 1 / floored};
  }
  return best;
}

}  // namespace

SearchData::SearchData(const Sample& sample, Workers& workers)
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
  std::fill(values.begin() + static_cast<std::ptrdiff_t>(m * padded_p), values.end(), 0.f);
  workers.slices(m, Workers::rows_per_task(p), [&](size_t first, size_t last) {
    for (size_t i = first; i < last; ++i) {
      // A gap counts as an ordinary deviation. As none at all, rows with gaps would always win.
      float* out = &values[i * padded_p];
      kernels().narrow_row(sample.y[i], centre.data(), scale.data(), p, kFar, i % 2 ? 1 : -1, out);
      std::fill(out + p, out + padded_p, 0.f);
    }
  });
}

Start::Start(size_t rows, std::uint64_t seed, size_t start_number)
    : number(start_number), wanted(rows, 0) {
  const size_t first = split_seed(seed, 2 * number) % rows;
  wanted[first] = wanted[(first + 1 + split_seed(seed, 2 * number + 1) % (rows - 1)) % rows] = 1;
}

void Start::open(const SearchData& data) {
  inside.assign(data.m, 0);
  sum.assign(data.padded_p, 0.0);
  squares.assign(data.padded_p, 0.0);
  distance.resize(data.padded_m);
}

void Start::close() {
  inside = Mask();
  sum = Array();
  squares = Array();
  distance = Aligned<float>();
}

void move_to_wanted(const SearchData& data, Starts starts, Sums sums, Workers& workers) {
  const size_t share = divide_up(starts.size(), workers.threads());
  workers.slices(starts.size(), share, [&](size_t from, size_t to) {
    const Starts own = starts.subspan(from, to - from);
    std::vector<const float*> rows(data.block_rows + 1);
    std::vector<double> signs(data.block_rows + 1);
    for (size_t first = 0; first < data.m; first += data.block_rows) {
      const size_t last = std::min(first + data.block_rows, data.m);
      for (Start* start : own) {
        size_t n = 0;
        for (size_t i = first; i < last; ++i) {
          const int change = start->wanted[i] - start->inside[i];
          rows[n] = data.row(i);
          signs[n] = change;
          n += change != 0;
        }
        if (n == 0) continue;
        double *sum = start->sum.data(), *squares = start->squares.data();
        sums == Sums::rough
            ? kernels().add_rows_roughly(rows.data(), n, data.padded_p, sum, squares)
            : kernels().move_rows(rows.data(), signs.data(), n, data.padded_p, sum, squares);
      }
    }
    for (Start* start : own) {
      start->inside = start->wanted;
      estimate(data, *start);
    }
  });
}

void score_rows(const SearchData& data, Starts starts, Workers& workers) {
  workers.slices(data.padded_m, data.block_rows, [&](size_t first, size_t last) {
    for (size_t group = 0; group < starts.size(); group += kTile) {
      const float *scale[kTile], *offset[kTile];
      float* out[kTile];
      for (size_t k = 0; k < kTile; ++k) {
        Start& start = *starts[std::min(group + k, starts.size() - 1)];
        scale[k] = start.scale.data();
        offset[k] = start.offset.data();
        out[k] = start.distance.data() + first;
      }
      kernels().score_starts(data.row(first), last - first, data.padded_p, scale, offset, out);
    }
  });
}

void score_rows_from_pairs(const SearchData& data, Starts starts) {
  std::vector<std::array<PairSensor, kPairSensors>> sensors;
  for (const Start* start : starts) sensors.push_back(closest_sensors(data, start->wanted));
  for (size_t i = 0; i < data.padded_m; i += kTile) {
    // The hardware does not foresee scattered reads, so each start fetches a part of the next rows.
    const size_t next = std::min(i + kTile, data.padded_m - kTile),
                 lines = kTile * data.padded_p / kLanes;
    for (size_t k = 0; k < starts.size(); ++k) {
      for (size_t line = k; line < lines; line += starts.size())
        prefetch(data.row(next) + line * kLanes);
      float total[kTile] = {};
      for (const PairSensor& sensor : sensors[k]) {
        for (size_t r = 0; r < kTile; ++r) {
          const float d = data.row(i + r)[sensor.column] - sensor.mean;
          total[r] += d * d * sensor.weight;
        }
      }
      std::copy_n(total, kTile, &starts[k]->distance[i]);
    }
  }
}

}  // namespace hdspc
