// A baseline in a model file.
#include "baseline/baseline.hpp"
#include "baseline/screening.hpp"

namespace hdspc {
namespace {

void serialize_blocks(Archive& io, Blocks& blocks) {
  size_t n = blocks.size();
  io(n);
  io.expect(n, sizeof n);
  for (size_t k = 0; k < n; ++k) {
    if (io.loading()) blocks.push_back(std::make_shared<Array>());
    io(const_cast<Array&>(*blocks[k]));
  }
}

}  // namespace

void Scatter::serialize(Archive& io) {
  size_t p = matrix.rows;
  io(tracked, p);
  if (io.loading()) {
    if (p > kMaxWidth) refuse_model("the scatter matrix is too wide");
    io.expect(p * (p + 1) / 2, sizeof(double));
    matrix = Matrix(p, p);
  }
  for (size_t i = 0; i < p; ++i) io.raw(matrix[i], (i + 1) * sizeof(double));
  serialize_blocks(io, blocks);
  io(open);
}

void Baseline::serialize(Archive& io) {
  // A refresh that is under way is stored as its result, which still waits for its turn.
  Traces result = coming_result();
  io(rows, count, mean, squares, fill.sums, scatter, traces, result, wait);
  if (io.loading()) coming = result;
}

void Baseline::check(size_t p) const {
  const double n = sample_size(), least = known() ? kInfinity : kLeastReadings;
  require(within(count, p, least, n) && within(mean, p) && within(squares, p, 1e-300) &&
              within(fill.sums, 3, known() ? 0 : 1e-9),
          "baseline");
  const auto check_traces = [&](const Traces& t) {
    require(within(t.r, 3, 0, 1e100) && t.rows >= least && t.rows <= n && t.present > 1e-9 &&
                t.present <= 1 && within(t.fill.sums, 3, known() ? 0 : 1e-9, 1e100),
            "traces");
  };
  check_traces(traces);
  if (wait > 0) check_traces(coming);
  const Scatter& s = scatter;
  require((s.matrix.rows == 0 || s.matrix.rows == p) && s.open.size() % p == 0 &&
              s.open.size() < Scatter::kBlockRows * p && within(s.open, s.open.size()),
          "scatter matrix");
  for (size_t i = 0; i < s.matrix.rows; ++i)
    require(within({s.matrix[i], i + 1}, i + 1), "scatter matrix");
  for (const auto& block : s.blocks)
    require(within(*block, Scatter::kBlockRows * p), "scatter matrix");
  require(s.matrix.rows > 0 || s.blocks.size() * Scatter::kBlockRows <= Scatter::kMaxWidth,
          "scatter matrix");
}

}  // namespace hdspc
