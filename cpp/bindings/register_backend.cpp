// Errors, arrays, BLAS and instruction sets, and the kernels that benchmarks time on their own.
#include "baseline/traces.hpp"
#include "glue.hpp"
#include "hdspc/backend.hpp"

namespace hdspc::glue {

Rows rows_of(const py::array& array) {
  const py::ssize_t item = array.itemsize();
  const auto view = [&]<class T>(const T* data) {
    return Rows(data, array.shape(0), array.shape(1), array.strides(0) / item,
                array.strides(1) / item);
  };
  if (array.ndim() == 2 && (array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_)) {
    if (py::isinstance<py::array_t<double>>(array))
      return view(static_cast<const double*>(array.data()));
    if (py::isinstance<py::array_t<float>>(array))
      return view(static_cast<const float*>(array.data()));
  }
  throw py::type_error("expected an aligned 2-D array of native float64 or float32");
}

void check_signals() {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

void register_backend(py::module_& module) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const InputError& error) {
      py::set_error(py::module_::import("hdspc._errors").attr("InputError"), error.what());
    }
  });
  module.def("simd_target", &simd_target);
  module.def("simd_targets", &simd_targets);
  module.def("set_blas",
             [](const py::capsule& gemm, const py::capsule& syrk, const py::capsule& syevd) {
               set_blas({reinterpret_cast<decltype(Blas::dgemm)>(gemm.get_pointer()),
                         reinterpret_cast<decltype(Blas::dsyrk)>(syrk.get_pointer()),
                         reinterpret_cast<decltype(Blas::dsyevd)>(syevd.get_pointer())});
             });
  module.def("traces", [](const Doubles& y, size_t threads) {
    const Rows rows = rows_of(y);
    const py::gil_scoped_release free;
    Workers workers(threads, check_signals);
    Matrix gram = smaller_gram(rows.f64, rows.rows, rows.columns, workers);
    return power_sums(gram, true, workers);
  });
}

}  // namespace hdspc::glue
