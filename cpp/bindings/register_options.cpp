#include "glue.hpp"
#include "model/sensors.hpp"
#include "support/names.hpp"

namespace hdspc::glue {
namespace {

template <class Enum>
py::enum_<Enum> bind_enum(py::module_& module, const char* name) {
  py::enum_<Enum> bound(module, name);
  int number = 0;
  for (const char* word : names_of(Enum{})) bound.value(word, static_cast<Enum>(number++));
  return bound;
}

}  // namespace

void register_options(py::module_& module) {
  bind_enum<LimitKind>(module, "LimitKind");
  bind_enum<TransformKind>(module, "TransformKind");
  bind_enum<Treatment>(module, "Treatment")
      .def_property_readonly("charted", &is_charted)
      .def_property_readonly("transformed", &is_transformed);
  py::enum_<Setting>(module, "Setting")
      .value("limit", kLimitSetting)
      .value("detect", kDetectSetting)
      .value("decorrelate", kDecorrelateSetting)
      .value("forecast", kForecastSetting)
      .value("events", kEventsSetting);
  module.def("detector_names", &detector_names);

  py::class_<Options>(module, "Options")
      .def(py::init())
      .def("validate", &Options::validate)
      .def_readwrite("alpha", &Options::alpha)
      .def_readwrite("limit", &Options::limit)
      .def_readwrite("transform", &Options::transform)
      .def_readwrite("robust", &Options::robust)
      .def_readwrite("learn", &Options::learn)
      .def_readwrite("detect", &Options::detect)
      .def_readwrite("decorrelate", &Options::decorrelate)
      .def_readwrite("forecast", &Options::forecast)
      .def_readwrite("events", &Options::events)
      .def_readwrite("automatic", &Options::automatic)
      .def_readwrite("given", &Options::given)
      .def_readwrite("starts", &Options::starts)
      .def_readwrite("seed", &Options::seed)
      .def_readwrite("threads", &Options::threads)
      .def_readwrite("refresh", &Options::refresh);

  py::class_<Labels>(module, "Labels")
      .def(py::init<std::vector<std::string>, bool, std::vector<std::string>>())
      .def_readonly("columns", &Labels::columns)
      .def_readonly("integer", &Labels::integer)
      .def_readonly("rows", &Labels::rows);
}

}  // namespace hdspc::glue
