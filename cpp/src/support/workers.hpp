// Threads and cancellation for one long call.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <thread>

#include "hdspc/options.hpp"
#include "support/memory.hpp"

namespace hdspc {

/// Results never depend on the number of threads: work is cut by its size alone, and each task
/// writes to a place of its own.
class Workers {
 public:
  /// 0 threads means every processor that the process may use.
  explicit Workers(size_t threads, Poll poll = {});

  ~Workers();

  size_t threads() const { return threads_; }

  /// Throws if the call was cancelled. Long tasks call it now and then, from any thread.
  void check();

  /// `check` for each Workers whose `run` this thread is in, for code that is not handed one.
  static void checkpoint();

  /// Runs task(i) for i < n, then rethrows the first exception, if any.
  void run(size_t n, const std::function<void(size_t)>& task);

  /// Runs task(first, last) on slices of `step` items.
  void slices(size_t n, size_t step, const std::function<void(size_t, size_t)>& task);

  /// The rows of this width that make a task worth a thread.
  static size_t rows_per_task(size_t columns) { return round_up(32768 / columns + 1, 16); }

  /// While this lives, its thread does something unrelated, which `checkpoint` does not cancel.
  class Pause;

  // For a host that may exit or fork in the middle of a call. Its own threads count as at work
  // between `begin_work` and `end_work`; those that `run` starts are counted here.
  static void begin_work();
  static void end_work();
  static void stop_all_work();    ///< Cancels every call for good, and waits for the threads.
  static void forget_all_work();  ///< In a forked child.

 private:
  class Crew;
  struct Scope;

  size_t threads_;
  Poll poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::chrono::steady_clock::time_point polled_ = std::chrono::steady_clock::now();
  std::atomic<bool> stopped_ = false;
  std::unique_ptr<Crew> crew_;  // started on first need
};

/// One link in a thread's chain of the runs that it is in.
struct Workers::Scope {
  explicit Scope(Workers* running);
  Scope(const Scope&) = delete;
  ~Scope();

  static thread_local const Scope* innermost;
  Workers* workers;
  const Scope* outer;
};

class Workers::Pause {
  Scope end_of_chain_{nullptr};
};

}  // namespace hdspc
