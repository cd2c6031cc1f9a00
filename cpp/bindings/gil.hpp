// Running the core without the GIL, in a process that may be interrupted, fork or exit meanwhile.
// Bindings use these in place of py::gil_scoped_release, which aborts a daemon thread's process.
#pragma once

#include <Python.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <type_traits>

namespace hdspc::glue {

/// Raises KeyboardInterrupt and the like. This is the Poll for work that is in `without_gil`.
void check_signals();

/// The same, and then calls the Python function `progress` with a count, unless it is None.
void report_progress(PyObject* progress, std::uint64_t finished);

void run_without_gil(const std::function<void()>& work);

/// Returns work(), which must touch no Python object. Ctrl-C also stops it in any BLAS call.
template <class Work>
auto without_gil(Work work) {
  if constexpr (std::is_void_v<decltype(work())>) {
    run_without_gil(std::ref(work));
  } else {
    std::optional<decltype(work())> result;
    run_without_gil([&] { result.emplace(work()); });
    return std::move(*result);
  }
}

/// Changes whenever the process's other threads vanish: in a forked child, and as Python exits.
unsigned thread_generation();

/// Called once, on import.
void watch_for_fork_and_exit();

}  // namespace hdspc::glue
