#include "glue.hpp"

namespace hdspc::glue {
namespace {

using std::size_t;

py::object score_row(const SharedChart& shared, py::handle object) {
  const auto row = plain_row(object, shared->columns());
  return row ? py::float_(shared->score(row->values)) : py::object(py::none());
}

py::object update_row(SharedChart& shared, py::handle object) {
  const auto row = plain_row(object, shared->columns());
  if (!row) return py::none();
  const Signal s = shared.write(update_operations(*shared, 1), [&](Chart& chart, const Poll&) {
    return chart.update(row->values);
  });
  return py::make_tuple(s.z, s.p_value, s.fired, s.learned, s.moved);
}

py::array_t<double> score(const SharedChart& shared, const py::array& array) {
  const Rows rows = rows_of(array);
  py::array_t<double> z(array.shape(0));
  const std::span out(z.mutable_data(), rows.rows);
  shared.read([&](const Chart& chart) { chart.score(rows, out, check_signals); });
  return z;
}

py::tuple monitor(SharedChart& shared, const py::array& array, bool diagnose) {
  const Rows rows = rows_of(array);
  Run run = shared.write(
      update_operations(*shared, rows.rows),
      [&](Chart& chart, const Poll& poll) { return chart.monitor(rows, diagnose, poll); });
  const auto column = [&]<class T>(T Signal::* field) {
    py::array_t<T> values(array.shape(0));
    T* out = values.mutable_data();
    for (const Signal& signal : run.signals) *out++ = signal.*field;
    return values;
  };
  py::dict moved;
  for (size_t i = 0; i < rows.rows; ++i) {
    if (!run.signals[i].moved.empty()) moved[py::int_(i)] = run.signals[i].moved;
  }
  return py::make_tuple(column(&Signal::z), column(&Signal::p_value), column(&Signal::fired),
                        column(&Signal::learned), moved, std::move(run.alarms));
}

py::array_t<double> standardize(const SharedChart& shared, const py::array& array, size_t sensors) {
  const Rows rows = rows_of(array);
  py::array_t<double> deviations({rows.rows, sensors});
  const std::span out(deviations.mutable_data(), rows.rows * sensors);
  shared.read([&](const Chart& chart) { chart.standardize(rows, out); });
  return deviations;
}

Diagnosis diagnose(const SharedChart& shared, const std::optional<py::array>& array, double fdr) {
  const std::optional<Rows> rows = array ? std::optional(rows_of(*array)) : std::nullopt;
  return shared.read(
      [&](const Chart& chart) { return rows ? chart.diagnose(*rows, fdr) : chart.diagnose(fdr); });
}

/// The chart that make() returns, made without the GIL.
template <class Make>
std::unique_ptr<SharedChart> share(Make make) {
  return std::make_unique<SharedChart>(without_gil(make));
}

/// A method that returns a copy of what a member of Chart returns.
template <class Getter>
auto copy_of(Getter getter) {
  return [getter](const SharedChart& shared) { return (*shared.*getter)(); };
}

}  // namespace

void register_chart(py::module_& module) {
  py::class_<SharedChart>(module, "Chart")
      .def_static("fit",
                  [](const py::array& array, Options options, Labels labels) {
                    const Rows rows = rows_of(array);
                    return share([&] {
                      return Chart::fit(rows, options, std::move(labels), check_signals);
                    });
                  })
      .def_static(
          "from_parameters",
          [](const Doubles& mean, const Doubles& covariance, Options options, Labels labels) {
            return share([&] {
              return Chart::from_parameters(values_of(mean), values_of(covariance), options,
                                            std::move(labels));
            });
          })
      .def_static("from_bytes",
                  [](const py::bytes& data) {
                    const std::string_view bytes = data;
                    return share([&] { return Chart::from_bytes(bytes); });
                  })
      .def("to_bytes",
           [](const SharedChart& shared) {
             return py::bytes(shared.read(std::mem_fn(&Chart::to_bytes)));
           })
      .def("score_row", &score_row)
      .def("update_row", &update_row)
      .def("score", &score)
      .def("monitor", &monitor)
      .def("standardize", &standardize)
      .def("diagnose", &diagnose)
      .def("explain", [](const SharedChart& shared,
                         const Doubles& row) { return shared->explain(values_of(row)); })
      .def("threshold", copy_of(&Chart::threshold))
      .def("options", copy_of(&Chart::options))
      .def("labels", copy_of(&Chart::labels))
      .def("phase1", copy_of(&Chart::phase1))
      .def("summary", copy_of(&Chart::summary))
      .def("treatments",
           [](const SharedChart& shared) {
             std::vector<int> numbers;
             for (const Treatment t : shared->treatments()) numbers.push_back(static_cast<int>(t));
             return numbers;
           })
      .def("known_correlation", [](const SharedChart& shared) {
        const auto values = shared->known_correlation();
        return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
      });
}

}  // namespace hdspc::glue
