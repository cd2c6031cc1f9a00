// The model format, version 1. docs/model-format.md describes it; the two change together, and a
// change needs a new version number and a reader for every older one.
#include <cmath>

#include "model/model.hpp"
#include "support/archive.hpp"

namespace hdspc {

void fields(auto& io, Options& o) {
  io(o.alpha, o.limit, o.transform, o.robust, o.learn, o.detect, o.decorrelate, o.starts, o.seed,
     o.threads, o.refresh);
}
void fields(auto& io, Labels& l) { io(l.columns, l.integer, l.rows); }
void fields(auto& io, Watch& w) { io(w.column, w.low, w.high); }
void fields(auto& io, Curve& c) { io(c.x, c.y, c.low_slope, c.high_slope); }
void fields(auto& io, Matrix& m) { io(m.rows, m.columns, m.values); }
void fields(auto& io, Whitening& w) { io(w.centre, w.scale, w.basis, w.gain, w.shrinkage); }
void fields(auto& io, Traces& t) { io(t.r, t.rows, t.present, t.fill.sums); }
void fields(auto& io, RankMap& m) { io(m.from, m.to); }
void fields(auto& io, Phase1& p) {
  io(p.z, p.kept, p.subset, p.autocorrelation, p.factor_share, p.drift_z, p.drift_size);
}

/// A null pointer is stored as an empty value.
template <class Archive, class T>
void fields(Archive& io, std::shared_ptr<const T>& shared) {
  T value{};
  io(!Archive::kLoading && shared ? const_cast<T&>(*shared) : value);
  if (Archive::kLoading) shared = std::make_shared<const T>(std::move(value));
}

template <class Archive>
void fields(Archive& io, Scatter& s) {
  size_t p = s.matrix.rows;
  io(s.tracked, p);
  if constexpr (Archive::kLoading) {
    if (p > Scatter::kMaxWidth) refuse_model("the scatter matrix is too wide");
    io.expect(p * (p + 1) / 2, sizeof(double));
    s.matrix = Matrix(p, p);
  }
  for (size_t i = 0; i < p; ++i) io.raw(s.matrix[i], (i + 1) * sizeof(double));
  io(s.blocks, s.open);
}

template <class Archive>
void fields(Archive& io, Baseline& b) {
  // A refresh that is under way is stored as its result, which still waits for its turn.
  Traces coming = b.coming;
  if (b.job) coming.r = TraceJob(*b.job).finish();
  io(b.rows, b.count, b.mean, b.squares, b.fill.sums, b.scatter, b.traces, coming, b.wait);
  if (Archive::kLoading) b.coming = coming;
}

void fields(auto& io, Model& m) {
  Calibration& c = m.detectors.calibration;
  io(m.options, m.labels, m.treatments, m.watches, m.curves, m.whitening, m.baseline, m.correlation,
     c.excess, c.spread, c.skew, c.least_t2, c.least_t3, m.detectors.maps, m.drift.level,
     m.drift.variance, m.drift.covariance, m.hold, m.recent.total, m.recent.values, m.phase1);
}

namespace {

constexpr std::string_view kMagic{"\x89HDSPC\r\n", 8};
constexpr std::uint64_t kVersion = 1;
constexpr size_t kHeader = 24, kTrailer = 4;

void require(bool holds, const char* what) {
  if (!holds) refuse_model(std::string("inconsistent ") + what);
}

/// Whether there are n values, each finite and in [low, high].
bool within(std::span<const double> values, size_t n, double low = -1e300, double high = 1e300) {
  return values.size() == n &&
         std::ranges::all_of(values, [&](double x) { return x >= low && x <= high; });
}

bool is_utf8(std::string_view text) {
  for (size_t i = 0; i < text.size();) {
    const auto lead = static_cast<unsigned char>(text[i++]);
    const int length = std::countl_one(lead);
    if (length == 0) continue;
    if (length == 1 || length > 4) return false;
    std::uint32_t code = lead & 0x7f >> length;
    for (int k = 1; k < length; ++k, ++i) {
      if (i == text.size() || (text[i] & 0xc0) != 0x80) return false;
      code = code << 6 | (text[i] & 0x3f);
    }
    constexpr std::uint32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
    if (code < kLeast[length] || code > 0x10ffff || code >> 11 == 0x1b) return false;
  }
  return true;
}

void check_sensors(const Model& m, size_t p) {
  const size_t columns = m.treatments.size();
  require(p > 0 && columns <= kMostColumns &&
              std::ranges::max(m.treatments) <= Treatment::mostly_missing,
          "sensors");
  const Labels& l = m.labels;
  require((l.columns.empty() || l.columns.size() == columns) &&
              std::ranges::all_of(l.columns, is_utf8) && std::ranges::all_of(l.rows, is_utf8),
          "names");
  for (const std::string& name : l.columns) {
    const size_t sign = name.starts_with('-');
    require(!l.integer || (name.size() > sign && name.size() < 100 &&
                           name.find_first_not_of("0123456789", sign) == name.npos),
            "names");
  }
  for (const Watch& w : m.watches)
    require(w.column < columns && w.low <= w.high, "watched sensors");
  require(std::ssize(m.curves) == std::ranges::count_if(m.treatments, is_transformed),
          "transforms");
  for (const Curve& c : m.curves) {
    require(within(c.x, kKnots) && within(c.y, kKnots) && std::ranges::is_sorted(c.x) &&
                std::ranges::is_sorted(c.y) && within({{c.low_slope, c.high_slope}}, 2, 1e-300),
            "transforms");
  }
  const Whitening& w = m.whitening;
  const size_t width = w.empty() ? 0 : p;
  require(within(w.centre, width) && within(w.scale, width, 1e-300) && w.basis.columns == width &&
              within(w.gain, w.basis.rows, -1e6, 1) &&
              within(w.basis.values, w.basis.rows * width, -2, 2),
          "whitening");
}

void check_baseline(const Model& m, size_t p) {
  const Baseline& b = m.baseline;
  const bool known = b.rows == 0;
  const double rows = b.sample_size();
  require(within(b.count, p, known ? kInfinity : kLeastReadings, rows) && within(b.mean, p) &&
              within(b.squares, p, 1e-300) && within(b.fill.sums, 3, known ? 0 : 1e-9),
          "baseline");
  const auto check_traces = [&](const Traces& t) {
    require(within(t.r, 3, 0, 1e100) && t.rows >= (known ? kInfinity : kLeastReadings) &&
                t.rows <= rows && t.present > 1e-9 && t.present <= 1 &&
                within(t.fill.sums, 3, known ? 0 : 1e-9, 1e100),
            "traces");
  };
  check_traces(b.traces);
  if (b.wait > 0) check_traces(b.coming);
  const Scatter& s = b.scatter;
  require((s.matrix.rows == 0 || s.matrix.rows == p) && s.open.size() % p == 0 &&
              s.open.size() < Scatter::kBlockRows * p && within(s.open, s.open.size()),
          "scatter matrix");
  for (size_t i = 0; i < s.matrix.rows; ++i)
    require(within({s.matrix[i], i + 1}, i + 1), "scatter matrix");
  for (const auto& block : s.blocks)
    require(within(*block, Scatter::kBlockRows * p), "scatter matrix");
  require(s.matrix.rows > 0 || s.blocks.size() * Scatter::kBlockRows <= Scatter::kMaxWidth,
          "scatter matrix");
  require(!m.correlation || within(*m.correlation, p * p, -2, 2), "correlation");
}

void check_monitoring(const Model& m, size_t p) {
  const Calibration& c = m.detectors.calibration;
  require(std::abs(c.excess) < 1e100 && 1 + c.excess / m.baseline.sample_size() > 0 &&
              within({{c.spread, c.skew}}, 2, 1e-9, 1e100) &&
              within({{c.least_t2, c.least_t3}}, 2, 0),
          "calibration");
  const auto rising = [](const Array& a) {
    return std::ranges::adjacent_find(a, std::greater_equal{}) == a.end();
  };
  for (const RankMap& map : m.detectors.maps) {
    require(within(map.from, map.to.size()) && within(map.to, map.to.size()) && rising(map.from) &&
                rising(map.to),
            "empirical limit");
  }
  const size_t width = m.options.detect & kDrift ? p : 0;
  require(within(m.drift.level, width) && within(m.drift.variance, width, 0, 10) &&
              within(m.drift.covariance, width, -1, 1) && m.hold <= Drift::kHold,
          "drift state");
  require(m.recent.values.size() == m.recent.size() * p && m.recent.total >> 62 == 0,
          "recent rows");
  const Phase1& first = *m.phase1;
  const size_t rows = first.z.size();
  require(within({{first.autocorrelation, first.factor_share, first.drift_size}}, 3, -1e9, 1e9) &&
              std::ranges::count(first.kept, 0) + std::ranges::count(first.kept, 1) ==
                  std::ssize(first.kept) &&
              (rows == 0 || !where(first.kept).empty()) && first.kept.size() == rows &&
              first.subset.size() == rows &&
              (m.labels.rows.empty() || m.labels.rows.size() == rows),
          "Phase I results");
}

}  // namespace

std::string save_model(const Model& model) {
  Writer out;
  out.raw(kMagic.data(), kMagic.size());
  out.whole(kVersion);
  out.whole(0);
  out(const_cast<Model&>(model));  // a Writer only reads
  const std::uint64_t size = out.bytes.size() + kTrailer;
  std::memcpy(&out.bytes[kHeader - sizeof size], &size, sizeof size);
  const std::uint32_t checksum = crc32(out.bytes);
  out.raw(&checksum, kTrailer);
  return std::move(out.bytes);
}

Model load_model(std::string_view bytes) {
  if (!bytes.starts_with(kMagic)) throw InputError("this is not an hdspc model");
  if (bytes.size() < kHeader + kTrailer) refuse_model("it is truncated");
  Reader in;
  in.bytes = bytes.substr(kMagic.size(), bytes.size() - kMagic.size() - kTrailer);
  std::uint64_t version, size;
  in(version, size);
  if (version > kVersion) {
    throw InputError("the model has format version " + std::to_string(version) +
                     ", newer than this hdspc reads (1); upgrade hdspc");
  }
  if (size > bytes.size()) refuse_model("it is truncated");
  std::uint32_t checksum;
  std::memcpy(&checksum, bytes.data() + bytes.size() - kTrailer, kTrailer);
  if (version == 0 || size != bytes.size() ||
      checksum != crc32(bytes.substr(0, bytes.size() - kTrailer))) {
    refuse_model("its checksum does not match");
  }

  Model model;
  in(model);
  require(in.bytes.empty(), "length");
  if (model.correlation->empty()) model.correlation.reset();
  require(
      model.options.limit <= LimitKind::normal && model.options.transform <= TransformKind::none,
      "settings");
  model.options.validate();
  const size_t p = chart_order(model.treatments).size();
  check_sensors(model, p);
  check_baseline(model, p);
  check_monitoring(model, p);
  model.complete();
  return model;
}

}  // namespace hdspc
