#include "glue.hpp"
#include "hdspc/summaries.hpp"

namespace hdspc::glue {
namespace {

using Codes = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;

std::span<const std::int32_t> codes_of(const Codes& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

/// A view of columns, which it keeps alive.
struct HeldSamples {
  HeldSamples(Codes trace_, Codes step_, Doubles time_, std::vector<py::array_t<double>> sensors_)
      : trace(trace_), step(step_), time(time_), sensors(std::move(sensors_)) {
    view = {codes_of(trace), codes_of(step), values_of(time), {}};
    constexpr py::ssize_t kSize = sizeof(double);
    for (const auto& column : sensors) {
      if (column.ndim() != 1 || column.size() != trace.size() || column.strides(0) % kSize != 0) {
        throw InputError("the columns of the samples differ in length");
      }
      view.sensors.push_back({column.data(), column.strides(0) / kSize});
    }
  }

  Codes trace, step;
  Doubles time;
  std::vector<py::array_t<double>> sensors;
  Samples view;
};

/// A property that is an array over the object's own memory.
template <class Owner, class T>
auto array_over(std::vector<T> Owner::* field) {
  return [field](const py::object& self) {
    const std::vector<T>& values = self.cast<const Owner&>().*field;
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data(), self);
  };
}

auto of_each_extent(std::size_t Extent::* field) {
  return [field](const TraceSummaries& summaries) {
    std::vector<std::int64_t> values;
    for (const Extent& extent : summaries.extents) values.push_back(extent.*field);
    return to_array(values);
  };
}

using LastSteps = std::vector<std::tuple<std::int32_t, double, double>>;

void register_extents(py::module_& module) {
  py::enum_<Ending>(module, "Ending")
      .value("whole", Ending::whole)
      .value("cut_off", Ending::cut_off)
      .value("fragment", Ending::fragment);
  py::class_<UsualExtent>(module, "UsualExtent")
      .def(py::init([](const LastSteps& last_steps, double duration, std::uint32_t samples) {
        UsualExtent usual{{}, duration, samples};
        for (const auto& [step, least, full] : last_steps) {
          usual.last_steps.push_back({step, least, full});
        }
        return usual;
      }))
      .def("arguments", [](const UsualExtent& usual) {
        LastSteps last_steps;
        for (const auto& [step, least, full] : usual.last_steps) {
          last_steps.emplace_back(step, least, full);
        }
        return std::tuple(last_steps, usual.duration, usual.samples);
      });
  py::class_<TraceSummaries>(module, "TraceSummaries")
      .def_property_readonly("values", array_over(&TraceSummaries::values))
      .def_property_readonly("first_rows", of_each_extent(&Extent::first_row))
      .def_property_readonly("last_rows", of_each_extent(&Extent::last_row))
      .def_property_readonly("other_samples", of_each_extent(&Extent::other_samples))
      .def_property_readonly("pauses", of_each_extent(&Extent::pause))
      .def("usual",
           [](const TraceSummaries& summaries, const Codes& traces) {
             std::vector<Extent> chosen;
             for (const auto k : codes_of(traces)) chosen.push_back(summaries.extents.at(k));
             return UsualExtent::learn(chosen);
           })
      .def("cut_off", [](const TraceSummaries& summaries, const std::vector<UsualExtent*>& usual) {
        std::vector<std::tuple<std::size_t, Ending, std::int32_t, std::size_t>> found;
        for (std::size_t k = 0; k < usual.size(); ++k) {
          const Extent& extent = summaries.extents.at(k);
          const Ending ending = usual[k] ? usual[k]->judge(extent) : Ending::whole;
          if (ending != Ending::whole)
            found.emplace_back(k, ending, extent.last_step, extent.samples);
        }
        return found;
      });
}

void register_trace_stream(py::module_& module) {
  py::class_<EndedTraces>(module, "EndedTraces")
      .def_readonly("first_rows", &EndedTraces::first_rows)
      .def_property_readonly("trace", array_over(&EndedTraces::trace))
      .def_property_readonly("step", array_over(&EndedTraces::step))
      .def_property_readonly("time", array_over(&EndedTraces::time))
      .def_property_readonly("readings", array_over(&EndedTraces::readings));
  py::class_<TraceStream>(module, "TraceStream")
      .def(py::init([](const TraceOptions& options, std::size_t sensors, bool timed, bool live,
                       std::size_t pause, std::vector<UsualExtent> usual) {
        return TraceStream({options, sensors, timed, live, pause, std::move(usual)});
      }))
      .def(
          "push",
          [](TraceStream& stream, const HeldSamples& samples, const std::vector<std::string>& names,
             const Codes& context) { return stream.push(samples.view, names, codes_of(context)); })
      .def("idle", &TraceStream::idle)
      .def("finish", &TraceStream::finish)
      .def("take", &TraceStream::take);
}

}  // namespace

void register_summaries(py::module_& core) {
  py::module_ module = core.def_submodule("summaries");
  module.attr("STATISTICS") = py::tuple(py::cast(kStatistics));
  py::class_<TraceOptions>(module, "TraceOptions")
      .def(py::init<std::size_t, std::size_t, double, bool, std::uint64_t>())
      .def("validate", &TraceOptions::validate);
  py::class_<HeldSamples>(module, "Samples")
      .def(py::init<Codes, Codes, Doubles, std::vector<py::array_t<double>>>())
      .def("summarize",
           [](const HeldSamples& samples, std::size_t traces, const TraceOptions& options) {
             return without_gil(
                 [&] { return summarize(samples.view, traces, options, check_signals); });
           })
      .def("timeline",
           [](const HeldSamples& samples, std::int32_t trace, const TraceOptions& options) {
             Timeline line = Timeline::of(samples.view, trace, options);
             return std::pair(to_array(line.rows), to_array(line.elapsed));
           });
  register_extents(module);
  register_trace_stream(module);
}

}  // namespace hdspc::glue
