#include "gil.hpp"

#include <pybind11/pybind11.h>

#include <utility>

#include "support/workers.hpp"

namespace hdspc::glue {
namespace {

namespace py = pybind11;

thread_local PyThreadState* released = nullptr;
unsigned forks = 0;
std::atomic<std::thread::id> main_thread;  // Python handles signals on this one alone

int note_main_thread(void*) {
  main_thread = std::this_thread::get_id();
  return 0;
}

/// Makes a call of Python's C API that may wait for the GIL. If Python is exiting, it ends a daemon
/// thread right there, and glibc then unwinds the stack, which C++ answers with an abort. Such a
/// thread sleeps here until the process ends, as it does in Python itself from 3.14.
template <class Call>
void call_or_sleep(Call call) {
  struct Guard {
    bool returned = false;
    ~Guard() {
      while (!returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard;
  call();
  guard.returned = true;
}

void release_gil() {
  Workers::begin_work();
  released = PyEval_SaveThread();
}

void take_gil() {
  Workers::end_work();
  call_or_sleep([] { PyEval_RestoreThread(std::exchange(released, nullptr)); });
}

}  // namespace

void run_without_gil(const std::function<void()>& work) {
  struct Release {
    Release() { release_gil(); }
    ~Release() { take_gil(); }
  } release;
  Workers(1, check_signals).run(1, [&](size_t) { work(); });
}

void check_signals() { report_progress(Py_None, 0); }

void report_progress(PyObject* progress, std::uint64_t finished) {
  Workers(1).check();  // throws once Python has exited
  if (progress == Py_None && main_thread != std::this_thread::get_id()) return;
  if (!released) {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    return;
  }
  struct Hold {
    Hold() { take_gil(); }
    ~Hold() { release_gil(); }
  } hold;
  const Workers::Pause pause;  // a signal handler may make calls of its own
  call_or_sleep([&] {
    if (PyErr_CheckSignals() != 0 || progress == Py_None) return;
    Py_XDECREF(PyObject_CallFunction(progress, "K", static_cast<unsigned long long>(finished)));
  });
  if (PyErr_Occurred()) throw py::error_already_set();
}

unsigned thread_generation() { return forks + !Py_IsInitialized(); }

void watch_for_fork_and_exit() {
  Py_AddPendingCall(note_main_thread, nullptr);  // the main thread makes such calls
  // After this, the BLAS frees its buffers, and must have no caller left.
  Py_AtExit(Workers::stop_all_work);
  const py::object at_fork = py::getattr(py::module_::import("os"), "register_at_fork", py::none());
  if (at_fork.is_none()) return;
  at_fork(py::arg("after_in_child") = py::cpp_function([] {
            ++forks;
            note_main_thread(nullptr);
            Workers::forget_all_work();
          }));
}

}  // namespace hdspc::glue
