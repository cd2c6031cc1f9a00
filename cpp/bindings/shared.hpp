// A chart that Python threads share.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <thread>

#include "gil.hpp"
#include "hdspc/chart.hpp"

namespace hdspc::glue {

/// A call with fewer operations than this keeps the GIL: it ends within a few milliseconds.
inline constexpr double kLongCall = 2e7;

/// About how many operations it takes to update a chart with this many rows.
inline double update_operations(const Chart& chart, std::size_t rows) {
  const double p = static_cast<double>(chart.columns());
  // An automatic refresh is spread over many rows. Any other may come in full with each.
  const double per_row = chart.options().refresh ? p * p * p : rows > 1 ? 100 * p + p * p : 0;
  return static_cast<double>(rows) * per_row;
}

/// The GIL guards the value: a short call works on it in place, while a long one takes its own
/// reference or copy and releases the GIL. A long change swaps its copy in when it is done, so
/// readers never wait, and Ctrl-C or a fork finds the value as it was before the call.
template <class T>
class Shared {
 public:
  explicit Shared(T made) : value_(std::make_shared<T>(std::move(made))) {}

  /// For short reads, with the GIL.
  const T& operator*() const { return *value_; }
  const T* operator->() const { return value_.get(); }

  /// The present value, which no change will touch.
  std::shared_ptr<const T> snapshot() const { return value_; }

  /// Returns look(value), worked out without the GIL.
  template <class Look>
  auto read(Look look) const {
    return without_gil([&, value = snapshot()] { return look(*value); });
  }

  /// Returns change(value), which must be short and must change nothing if it throws.
  template <class Change>
  auto edit(Change change) {
    const Turn turn(*this);
    return change(own(turn));
  }

  /// Returns change(value, poll), as one transaction of about this many operations.
  template <class Change>
  auto write(double operations, Change change) {
    if (operations < kLongCall) return edit([&](T& value) { return change(value, Poll{}); });
    const Turn turn(*this);
    std::shared_ptr<T> copy;
    auto result = read([&](const T& value) {
      copy = std::make_shared<T>(value);
      return change(*copy, Poll(check_signals));
    });
    if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
    value_ = std::move(copy);
    return result;
  }

 private:
  struct Queue {
    std::timed_mutex mutex;
    std::thread::id writer;  // that has the mutex
    unsigned generation = thread_generation();
  };

 public:
  /// The right to change the value. The wait for it frees the GIL and answers Ctrl-C.
  class Turn {
   public:
    explicit Turn(Shared& shared) {
      // A writer that has vanished never unlocks. It had only a copy, so nothing is half done.
      if (shared.queue_->generation != thread_generation()) {
        shared.queue_ = std::make_shared<Queue>();
      }
      queue_ = shared.queue_;
      if (queue_->writer == std::this_thread::get_id()) {
        throw std::runtime_error(
            "a signal handler cannot update a chart in the middle of an update");
      }
      if (!queue_->mutex.try_lock()) {
        without_gil([&] {
          while (!queue_->mutex.try_lock_for(std::chrono::milliseconds(50))) check_signals();
        });
      }
      queue_->writer = std::this_thread::get_id();
    }

    Turn(const Turn&) = delete;

    ~Turn() {
      queue_->writer = {};
      queue_->mutex.unlock();
    }

   private:
    std::shared_ptr<Queue> queue_;
  };

  // The two ways to change several values in one transaction, with a turn for each.

  /// The value, to be changed in place before the GIL is next released.
  T& own(const Turn&) {
    if (value_.use_count() > 1) value_ = std::make_shared<T>(*value_);
    return *value_;
  }

  void replace(const Turn&, std::shared_ptr<T> changed) { value_ = std::move(changed); }

 private:
  std::shared_ptr<Queue> queue_ = std::make_shared<Queue>();
  std::shared_ptr<T> value_;
};

}  // namespace hdspc::glue
