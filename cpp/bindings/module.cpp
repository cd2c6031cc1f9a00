#include "glue.hpp"

namespace hdspc::glue {
void register_summaries(py::module_& core);
}  // namespace hdspc::glue

PYBIND11_MODULE(_core, module) {
  using namespace hdspc::glue;
  register_backend(module);
  register_options(module);
  register_results(module);
  register_chart(module);
  register_simulation(module);
  register_summaries(module);
}
