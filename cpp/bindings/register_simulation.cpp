#include "glue.hpp"
#include "hdspc/simulate.hpp"

namespace hdspc::glue {
namespace {

void vector_field(py::class_<Experiment>& cls, const char* name,
                  std::vector<double> Experiment::* field) {
  cls.def_property(
      name, [field](const Experiment& e) { return to_array(e.*field); },
      [field](Experiment& e, const Doubles& values) {
        (e.*field).assign(values.data(), values.data() + values.size());
      });
}

}  // namespace

void register_simulation(py::module_& module) {
  py::class_<Experiment> cls(module, "Experiment");
  cls.def(py::init())
      .def_readwrite("tau", &Experiment::tau)
      .def_readwrite("history", &Experiment::history)
      .def_readwrite("outliers", &Experiment::outliers)
      .def_readwrite("runs", &Experiment::runs)
      .def_readwrite("max_length", &Experiment::max_length)
      .def_readwrite("autocorrelation", &Experiment::autocorrelation)
      .def_readwrite("walk", &Experiment::walk)
      .def_readwrite("lot_size", &Experiment::lot_size)
      .def_readwrite("lot_offset", &Experiment::lot_offset)
      .def_readwrite("seed", &Experiment::seed);
  vector_field(cls, "mean", &Experiment::mean);
  vector_field(cls, "deviation", &Experiment::deviation);
  vector_field(cls, "correlation", &Experiment::correlation);
  vector_field(cls, "shift", &Experiment::shift);
  vector_field(cls, "outlier_shift", &Experiment::outlier_shift);

  module.def("simulate", [](const SharedChart* shared, Options options,
                            const Experiment& experiment, const py::object& progress) {
    const std::shared_ptr<const Chart> chart = shared ? shared->snapshot() : nullptr;
    return to_array(without_gil([&] {
      return simulate(chart.get(), options, experiment,
                      [&](std::uint64_t finished) { report_progress(progress.ptr(), finished); });
    }));
  });
}

}  // namespace hdspc::glue
