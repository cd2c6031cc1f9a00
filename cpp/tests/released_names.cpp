// A program written against the headers of release 1.0.0. It has only to compile, which
// tests/test_compatibility.py checks: it uses every name, enumerator number and aggregate order.
#include <concepts>
#include <hdspc/backend.hpp>
#include <hdspc/chart.hpp>
#include <hdspc/options.hpp>
#include <hdspc/results.hpp>
#include <hdspc/rows.hpp>
#include <hdspc/simulate.hpp>
#include <hdspc/system_blas.hpp>
#include <type_traits>

using namespace hdspc;
using std::size_t;
using std::uint64_t;
using Bytes = std::vector<std::uint8_t>;
using Columns = std::vector<size_t>;
using Numbers = std::vector<double>;
using Texts = std::vector<std::string>;

/// Whether these enumerators are numbered 0, 1, 2 and so on.
template <class... E>
constexpr bool numbered(E... values) {
  int next = 0;
  return ((static_cast<int>(values) == next++) && ...);
}

static_assert(numbered(LimitKind::calibrated, LimitKind::empirical, LimitKind::cornish_fisher,
                       LimitKind::cornish_fisher_2, LimitKind::welch_satterthwaite,
                       LimitKind::normal));
static_assert(numbered(TransformKind::automatic, TransformKind::normal_scores,
                       TransformKind::none));
static_assert(numbered(Treatment::plain, Treatment::skewed, Treatment::heavy_tailed,
                       Treatment::light_tailed, Treatment::requested, Treatment::precaution,
                       Treatment::constant, Treatment::nearly_constant, Treatment::mostly_missing));
static_assert(Detector::kShift == 1u && kDrift == 2u && kSpike == 4u);
static_assert(std::is_base_of_v<std::invalid_argument, InputError>);
static_assert(std::is_nothrow_move_constructible_v<Chart> && std::is_copy_assignable_v<Chart>);

/// Converts to anything: stands for a member whose place alone matters.
struct Any {
  template <class T>
  operator T() const;
};

/// Initializes a member of type T, and no other.
template <class T>
struct Only {
  template <std::same_as<T> U>
  operator U() const;
};

// Designators must come in the members' order, and the second list shows that no member has been
// put among them. Together they fix each member's name, type and place.
template <class Aggregate, class... Members>
constexpr bool begins_with = requires { Aggregate{Only<Members>{}...}; };

void aggregates(Any x) {
  Options{.alpha = x,
          .limit = x,
          .transform = x,
          .robust = x,
          .learn = x,
          .detect = x,
          .decorrelate = x,
          .starts = x,
          .seed = x,
          .threads = x,
          .refresh = x}
      .validate();
  static_assert(begins_with<Options, double, LimitKind, TransformKind, bool, bool, unsigned, bool,
                            uint64_t, uint64_t, uint64_t, uint64_t>);

  Labels{.columns = x, .integer = x, .rows = x};
  static_assert(begins_with<Labels, Texts, bool, Texts>);

  Signal{.z = x, .p_value = x, .fired = x, .learned = x, .moved = x}.alarm();
  static_assert(begins_with<Signal, double, double, unsigned, bool, Columns>);

  Explanation{.sensors = x, .contributions = x, .deviations = x, .distance = x};
  static_assert(begins_with<Explanation, Columns, Numbers, Numbers, double>);

  Diagnosis{.onset = x, .length = x, .sensors = x, .shifts = x, .changes = x};
  static_assert(begins_with<Diagnosis, uint64_t, uint64_t, Columns, Numbers, Numbers>);

  Alarm{.row = x, .explanation = x, .diagnosis = x};
  static_assert(begins_with<Alarm, size_t, Explanation, Diagnosis>);

  Run{.signals = x, .alarms = x};
  static_assert(begins_with<Run, std::vector<Signal>, std::vector<Alarm>>);

  Phase1{.z = x,
         .kept = x,
         .subset = x,
         .autocorrelation = x,
         .factor_share = x,
         .drift_z = x,
         .drift_size = x};
  static_assert(begins_with<Phase1, Numbers, Bytes, Bytes, double, double, double, double>);

  Summary{.sensors = x,
          .mean = x,
          .variance = x,
          .learned = x,
          .monitored = x,
          .trace2 = x,
          .trace3 = x,
          .trace4 = x,
          .correction = x,
          .kappa1 = x,
          .kappa2 = x,
          .kappa3 = x,
          .skew_term = x,
          .distance_limit = x,
          .shrinkage = x};
  static_assert(begins_with<Summary, Columns, Numbers, Numbers, uint64_t, uint64_t, double, double,
                            double, double, double, double, double, double, double, double>);

  Experiment{.mean = x,
             .deviation = x,
             .correlation = x,
             .shift = x,
             .tau = x,
             .history = x,
             .outliers = x,
             .outlier_shift = x,
             .runs = x,
             .max_length = x,
             .seed = x};
  static_assert(begins_with<Experiment, Numbers, Numbers, Numbers, Numbers, uint64_t, uint64_t,
                            uint64_t, Numbers, uint64_t, uint64_t, uint64_t>);

  set_blas(Blas{.dgemm = x, .dsyrk = x, .dsyevd = x});
}

template <class T>
void is(std::same_as<T> auto const&) {}

void calls(const double* doubles, const float* floats, const Numbers& row, Numbers& out) {
  use_system_blas();
  is<std::string>(simd_target());
  is<Texts>(simd_targets());

  const Rows rows(doubles, 3, 2), strided(floats, 3, 2, 1, 3);
  is<const double*>(rows.f64);
  is<const float*>(strided.f32);
  is<size_t>(rows.rows + rows.columns);
  is<std::ptrdiff_t>(rows.row_stride + rows.column_stride);

  const Poll poll = [] {};
  const Progress progress = [](uint64_t) {};
  Chart chart = Chart::fit(rows);
  chart = Chart::fit(rows, {.alpha = 0.01, .detect = kShift | kDrift}, Labels{}, poll);
  chart = Chart::from_parameters(row, row);
  chart = Chart::from_parameters(row, row, Options{}, Labels{});
  chart = Chart::from_bytes(chart.to_bytes());
  is<Signal>(chart.update(row));
  is<Run>(chart.monitor(rows));
  is<Run>(chart.monitor(rows, true, poll));

  const Chart& fixed = chart;
  is<double>(fixed.score(row));
  fixed.score(rows, out);
  fixed.score(rows, out, poll);
  fixed.standardize(rows, out);
  is<Explanation>(fixed.explain(row));
  is<Diagnosis>(fixed.diagnose());
  is<Diagnosis>(fixed.diagnose(0.1));
  is<Diagnosis>(fixed.diagnose(rows));
  is<Diagnosis>(fixed.diagnose(rows, 0.1));
  is<size_t>(fixed.columns());
  is<bool>(fixed.learns());
  is<double>(fixed.threshold());
  is<Options>(fixed.options());
  is<Labels>(fixed.labels());
  is<Phase1>(fixed.phase1());
  is<std::vector<Treatment>>(fixed.treatments());
  is<Summary>(fixed.summary());
  is<std::span<const double>>(fixed.known_correlation());

  is<std::vector<uint64_t>>(simulate(&fixed, Options{}, Experiment{}));
  is<std::vector<uint64_t>>(simulate(nullptr, Options{}, Experiment{}, progress));
  throw InputError("a message");
}

constexpr Options kDefaults;
static_assert(kDefaults.alpha == 0.005 && kDefaults.limit == LimitKind::calibrated &&
              kDefaults.transform == TransformKind::automatic && kDefaults.robust &&
              kDefaults.learn && kDefaults.detect == kShift && !kDefaults.decorrelate &&
              kDefaults.starts == 100 && kDefaults.seed == 0 && kDefaults.threads == 0 &&
              kDefaults.refresh == 0);
