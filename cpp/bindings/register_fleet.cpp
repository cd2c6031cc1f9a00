// A fleet's work on many charts at once, and its file.
#include <deque>

#include "fleet/fleet_file.hpp"
#include "fleet/interleaved.hpp"
#include "results.hpp"
#include "support/workers.hpp"

namespace hdspc::glue {
namespace {

using Contexts = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;

/// Copying a chart costs about as much as updating it with some tens of rows. So a call that gives
/// each chart few rows works in place, and keeps the GIL, for up to a few tenths of a second.
constexpr size_t kRowsWorthACopy = 500;
constexpr double kLongestInPlace = 100 * kLongCall;

void check_table(const Rows& rows, const Contexts& codes, const std::vector<SharedChart*>& charts) {
  if (static_cast<size_t>(codes.size()) != rows.rows)
    throw InputError("give one context for each row");
  for (const SharedChart* chart : charts) {
    if ((*chart)->columns() != rows.columns) throw InputError("the charts differ in their columns");
  }
}

std::vector<std::shared_ptr<const Chart>> snapshots(const std::vector<SharedChart*>& charts) {
  std::vector<std::shared_ptr<const Chart>> all;
  for (const SharedChart* chart : charts) all.push_back(chart->snapshot());
  return all;
}

py::array_t<double> score_fleet(const std::vector<SharedChart*>& charts, const py::array& array,
                                const Contexts& codes) {
  const Rows rows = rows_of(array);
  check_table(rows, codes, charts);
  py::array_t<double> z(array.shape(0));
  const std::span out(z.mutable_data(), rows.rows);
  const auto held = snapshots(charts);
  without_gil(
      [&] { score_interleaved(rows, {codes.data(), rows.rows}, held, out, check_signals); });
  return z;
}

/// One transaction. `commit` is its last step, and must run no Python code, so that Ctrl-C cannot
/// come between the charts' change and the fleet's own.
py::tuple monitor_fleet(const std::vector<SharedChart*>& charts,
                        const std::vector<RowNumbers*>& numbers, const py::array& array,
                        const Contexts& codes, std::uint64_t next, bool diagnose, size_t threads,
                        const py::object& commit) {
  const Rows rows = rows_of(array);
  const size_t n = charts.size();
  if (numbers.size() != n) throw InputError("each chart needs its row numbers");
  check_table(rows, codes, charts);
  Interleaved table(rows, {codes.data(), rows.rows}, n);
  table.begin();
  std::deque<SharedChart::Turn> turns;
  double operations = 0;
  for (size_t k = 0; k < n; ++k) {
    turns.emplace_back(*charts[k]);
    operations += update_operations(**charts[k], table.places(k).size());
  }
  if (operations < (rows.rows < n * kRowsWorthACopy ? kLongestInPlace : kLongCall)) {
    for (size_t k = 0; k < n; ++k) table.monitor(k, charts[k]->own(turns[k]), diagnose, {});
  } else {
    const auto held = snapshots(charts);
    std::vector<std::shared_ptr<Chart>> copies(n);
    without_gil([&] {
      Workers workers(threads, check_signals);
      workers.run(n, [&](size_t k) {
        workers.check();
        copies[k] = std::make_shared<Chart>(*held[k]);
        table.monitor(k, *copies[k], diagnose, [&] { workers.check(); });
      });
    });
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    for (size_t k = 0; k < n; ++k) charts[k]->replace(turns[k], std::move(copies[k]));
  }
  for (size_t k = 0; k < n; ++k) table.renumber(k, **charts[k], *numbers[k], next);
  commit();
  FleetRun all = table.finish();
  return py::make_tuple(to_python(std::move(all.run)), all.event_contexts);
}

/// The row is number `next` of the fleet.
py::tuple update_member(SharedChart& shared, RowNumbers& numbers, py::handle object,
                        std::uint64_t next) {
  const auto row = plain_row(object, shared->columns());
  if (!row) throw InputError("expected one row of float64");
  Signal signal = shared.write(update_operations(*shared, 1), [&](Chart& chart, const Poll&) {
    return chart.update(row->values);
  });
  constexpr size_t kPlace[] = {0};
  numbers.add(*shared, kPlace, next);
  for (Event& event : signal.events) numbers.renumber(event, next);
  numbers.trim(shared->open_events());
  return to_python(std::move(signal));
}

std::vector<double> copy_values(const Doubles& array) {
  return {array.data(), array.data() + array.size()};
}

using Texts = std::vector<std::string>;

py::bytes fleet_to_bytes(const Options& options, Texts by, Labels labels, std::uint64_t warmup,
                         bool warmup_given, std::uint64_t blank_rows, std::uint64_t monitored,
                         const py::iterable& contexts, Metadata metadata) {
  SavedFleet fleet{
      options, std::move(by),      std::move(labels), warmup, warmup_given, blank_rows, monitored,
      {},      std::move(metadata)};
  for (const py::handle each : contexts) {
    const auto c = each.cast<py::tuple>();
    fleet.contexts.push_back({c[0].cast<Texts>(), c[1].cast<std::string>(),
                              c[2].cast<std::string>(), copy_values(c[3].cast<Doubles>()),
                              copy_values(c[4].cast<Doubles>()), c[5].cast<RowNumbers>()});
  }
  return py::bytes(without_gil([&] { return save_fleet(fleet); }));
}

py::tuple fleet_from_bytes(const py::bytes& data) {
  const std::string_view bytes = data;
  SavedFleet f = without_gil([&] { return load_fleet(bytes); });
  py::list contexts;
  for (SavedContext& c : f.contexts) {
    contexts.append(py::make_tuple(c.key, py::bytes(std::exchange(c.chart, {})), c.failure,
                                   to_array(c.rows), to_array(c.profile), std::move(c.numbers)));
  }
  return py::make_tuple(f.options, f.by, f.labels, f.warmup, f.warmup_given, f.blank_rows,
                        f.monitored, contexts, f.metadata);
}

}  // namespace

void register_fleet(py::module_& core) {
  py::module_ module = core.def_submodule("fleet");
  py::class_<RowNumbers>(module, "RowNumbers")
      .def(py::init())
      .def("renumber", [](const RowNumbers& numbers, std::uint64_t onset, std::uint64_t found,
                          std::optional<std::uint64_t> end, std::uint64_t next) {
        Event event;
        event.onset = onset, event.found = found, event.end = end;
        numbers.renumber(event, next);
        return py::make_tuple(event.onset, event.found, event.end);
      });
  module.def("update", &update_member);
  module.def("is_fleet", [](const py::bytes& data) { return is_fleet(data); });
  module.def("score", &score_fleet);
  module.def("monitor", &monitor_fleet);
  module.def("to_bytes", &fleet_to_bytes);
  module.def("from_bytes", &fleet_from_bytes);
}

}  // namespace hdspc::glue
