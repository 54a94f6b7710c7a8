#include "runtime/pool.hpp"

#include <pthread.h>
#include <signal.h>

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "runtime/scratch.hpp"

namespace fastperm {
namespace {

// One call of run_tasks. It lives on the caller's stack, and the caller leaves only when `helpers` is 0.
struct Job {
  std::size_t count;
  void (*task)(const void*, std::size_t);
  const void* context;
  int seats;  // how many more helpers may join; guarded by the pool's mutex
  std::fenv_t environment{};
  std::atomic<std::size_t> next{0};
  std::atomic<int> helpers{0};
  std::atomic<bool> failed{false};
  std::exception_ptr error{};

  void work() noexcept {
    try {
      for (std::size_t i; (i = next.fetch_add(1, std::memory_order_relaxed)) < count;) task(context, i);
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
      next.store(count, std::memory_order_relaxed);
    }
  }
};

// The passes over one long row follow each other more closely than a sleeping thread can be woken, so a thread
// polls for a moment before it sleeps.
template <class Ready>
void poll_briefly(Ready ready) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
  while (!ready() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
}

class Pool {
 public:
  void run(Job& job) {
    const int seats = job.seats;
    {
      std::lock_guard lock(mutex_);
      hire(seats);
      open_.push_back(&job);
      has_open_ = true;
    }
    for (int i = 0; i < seats; ++i) opened_.notify_one();
    job.work();

    std::unique_lock lock(mutex_);
    close(&job);
    lock.unlock();
    const auto alone = [&] { return job.helpers == 0; };
    poll_briefly(alone);
    lock.lock();
    left_.wait(lock, alone);
  }

 private:
  // If the system refuses a thread, the work is done by those that exist.
  void hire(int wanted) {
    if (threads_ >= wanted) return;
    // Threads inherit a full signal mask, so that Ctrl-C goes to the program's own threads.
    sigset_t every, before;
    sigfillset(&every);
    pthread_sigmask(SIG_SETMASK, &every, &before);
    try {
      for (; threads_ < wanted; ++threads_) std::thread([this] { serve(); }).detach();
    } catch (const std::exception&) {
    }
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
  }

  void close(Job* job) {
    open_.erase(std::remove(open_.begin(), open_.end(), job), open_.end());
    has_open_ = !open_.empty();
  }

  [[noreturn]] void serve() {
    for (;;) {
      poll_briefly([&] { return has_open_.load(); });
      std::unique_lock lock(mutex_);
      opened_.wait(lock, [&] { return !open_.empty(); });
      Job* const job = open_.front();
      ++job->helpers;
      if (--job->seats == 0) close(job);
      lock.unlock();

      std::fesetenv(&job->environment);
      job->work();
      Scratch::of_this_thread().trim();

      lock.lock();
      close(job);
      if (--job->helpers == 0) left_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable opened_, left_;
  std::vector<Job*> open_;
  std::atomic<bool> has_open_{false};
  int threads_ = 0;
};

// A pool is never destroyed: its threads may outlive static destructors. A forked child has none of those threads,
// and the mutex may be locked in it for ever, so it abandons the pool and starts its own.
std::atomic<Pool*> current{nullptr};
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { current.store(nullptr); });

Pool& pool() {
  Pool* existing = current.load();
  if (existing) return *existing;
  auto fresh = std::make_unique<Pool>();
  return current.compare_exchange_strong(existing, fresh.get()) ? *fresh.release() : *existing;
}

}  // namespace

void run_tasks(std::size_t count, int workers, void (*task)(const void*, std::size_t), const void* context) {
  const int threads = int(std::min<std::size_t>(count, std::min(workers, kMostWorkers)));
  if (threads <= 1) {
    for (std::size_t i = 0; i < count; ++i) task(context, i);
    return;
  }
  Job job{count, task, context, threads - 1};
  std::fegetenv(&job.environment);
  pool().run(job);
  if (job.error) std::rethrow_exception(job.error);
}

}  // namespace fastperm
