#include "support/workers.hpp"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <utility>

#include "support/processors.hpp"

namespace hdspc {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50}, kAwake{2};

struct Stopped {};  // unwinds a task after another has failed

std::atomic<size_t> threads_at_work = 0;
std::atomic<bool> all_stopped = false;

}  // namespace

/// Threads that last for the whole call. A fit has dozens of short parallel stages, and waking a
/// processor can take longer than one, so a thread with nothing to do stays awake for a moment.
class Workers::Crew {
 public:
  ~Crew() {
    publish([&] { closing_ = true; });
    for (std::thread& thread : threads_) thread.join();
  }

  /// Offers work, which must not throw, to at least this many threads.
  void offer(const std::function<void()>& work, size_t helpers) {
    while (threads_.size() < helpers) threads_.emplace_back([this] { serve(); });
    publish([&] { work_ = &work, ++round_; });
  }

  /// Lets no further thread take up the work, and waits for those that have.
  void finish(const std::function<void()>& meanwhile) {
    publish([&] { work_ = nullptr; });
    while (!await([&] { return busy_ == 0; })) meanwhile();
  }

 private:
  void publish(const auto& change) {
    const std::lock_guard lock(mutex_);
    change();
    changed_.notify_all();
  }

  /// Gives up, and returns false, after about one poll interval.
  bool await(const auto& ready) {
    const auto until = std::chrono::steady_clock::now() + kAwake;
    while (std::chrono::steady_clock::now() < until) {
      if (ready()) return true;
      std::this_thread::yield();
    }
    std::unique_lock lock(mutex_);
    return changed_.wait_for(lock, kPollInterval, ready);
  }

  void serve() {
    for (size_t seen = 0; !closing_;) {
      if (!await([&] { return round_ != seen || closing_; })) continue;
      const std::function<void()>* work = nullptr;
      publish([&] { seen = round_, work = work_, busy_ += work != nullptr; });
      if (!work) continue;
      begin_work();
      (*work)();
      end_work();
      publish([&] { --busy_; });
    }
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void()>* work_ = nullptr;
  std::atomic<size_t> round_ = 0, busy_ = 0;
  std::atomic<bool> closing_ = false;
  std::vector<std::thread> threads_;
};

Workers::~Workers() = default;

Workers::Workers(size_t threads, Poll poll)
    : threads_(threads ? threads : processors()), poll_(std::move(poll)) {}

void Workers::check() {
  if (stopped_.load(std::memory_order_relaxed) || all_stopped) throw Stopped{};
  if (!poll_ || std::this_thread::get_id() != owner_) return;
  if (const auto now = std::chrono::steady_clock::now(); now - polled_ >= kPollInterval) {
    polled_ = now;
    poll_();
  }
}

thread_local const Workers::Scope* Workers::Scope::innermost = nullptr;

Workers::Scope::Scope(Workers* running) : workers(running), outer(std::exchange(innermost, this)) {}
Workers::Scope::~Scope() { innermost = outer; }

void Workers::checkpoint() {
  for (const Scope* scope = Scope::innermost; scope && scope->workers; scope = scope->outer) {
    scope->workers->check();
  }
}

void Workers::begin_work() { ++threads_at_work; }
void Workers::end_work() { --threads_at_work; }
void Workers::forget_all_work() { threads_at_work = 0; }

void Workers::stop_all_work() {
  all_stopped = true;
  while (threads_at_work != 0) std::this_thread::sleep_for(kAwake);
}

void Workers::run(size_t n, const std::function<void(size_t)>& task) {
  std::atomic<size_t> next = 0;
  const auto drain = [&] {
    const Scope scope(this);
    for (size_t i; (i = next++) < n;) {
      checkpoint();
      task(i);
    }
  };
  if (threads_ == 1 || n <= 1) return drain();

  std::exception_ptr failure;
  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (...) {
      if (!stopped_.exchange(true)) failure = std::current_exception();
    }
  };
  const std::function<void()> work = [&] { guarded(drain); };
  if (!crew_) crew_ = std::make_unique<Crew>();
  crew_->offer(work, std::min(threads_, n) - 1);
  work();
  crew_->finish([&] { guarded([&] { check(), checkpoint(); }); });
  if (failure) std::rethrow_exception(failure);
}

void Workers::slices(size_t n, size_t step, const std::function<void(size_t, size_t)>& task) {
  run(divide_up(n, step), [&](size_t i) { task(i * step, std::min(n, (i + 1) * step)); });
}

}  // namespace hdspc
