// Verdicts as plain tuples, which hdspc._fitted turns into a Signal or a Run.
#pragma once

#include "glue.hpp"

namespace hdspc::glue {

py::tuple to_python(Signal&& signal);
py::tuple to_python(Run&& run);

}  // namespace hdspc::glue
