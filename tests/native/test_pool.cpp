// The thread pool. Tasks write to plain memory, so that ThreadSanitizer sees any missing order.
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cfenv>
#include <chrono>
#include <set>
#include <stdexcept>
#include <thread>

#include "harness.hpp"
#include "runtime/pool.hpp"

namespace fastperm::test {
namespace {

bool runs_each_once(std::size_t count, int workers) {
  int runs[100] = {};
  parallel_for(count, workers, [&](std::size_t i) {
    ++runs[i];
    if (i == 0) std::this_thread::yield();
  });
  for (std::size_t i = 0; i < std::size(runs); ++i) {
    if (runs[i] != (i < count)) return false;
  }
  return true;
}

// Runs task(i) on `workers` threads that are all there at once. Returns false if they do not meet within a minute.
bool together(int workers, const std::function<void(std::size_t)>& task) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  std::atomic<int> arrived{0}, met{0};
  parallel_for(workers, workers, [&](std::size_t i) {
    arrived.fetch_add(1, std::memory_order_relaxed);
    const auto all_there = [&] { return arrived.load(std::memory_order_relaxed) == workers; };
    while (!all_there() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
    met.fetch_add(all_there(), std::memory_order_relaxed);
    task(i);
  });
  return met == workers;
}

TEST(each_task_runs_once) {
  for (const int workers : {1, 2, 3, 8}) {
    for (std::size_t count = 0; count <= 100; ++count) CHECK(runs_each_once(count, workers));
  }
}

TEST(as_many_threads_work_as_were_asked_for) {
  CHECK(together(8, [](std::size_t) {}));
  std::vector<std::thread::id> owners(50);
  parallel_for(owners.size(), 3, [&](std::size_t i) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    owners[i] = std::this_thread::get_id();
  });
  CHECK_AT_MOST(std::set(owners.begin(), owners.end()).size(), 3);
}

TEST(callers_may_overlap_and_nest) {
  std::atomic<int> wrong{0};
  std::vector<std::thread> callers;
  for (int caller = 0; caller < 4; ++caller) {
    callers.emplace_back([&, caller] {
      for (int round = 0; round < 100; ++round) {
        parallel_for(3, 2 + caller, [&](std::size_t) { wrong += !runs_each_once(round, 3); });
      }
    });
  }
  for (std::thread& caller : callers) caller.join();
  CHECK(wrong == 0);
}

TEST(an_exception_reaches_the_caller) {
  for (std::size_t throwers = 1; throwers < 16; ++throwers) {  // one bit for each of four tasks
    std::size_t caught = 4;
    try {
      together(4, [&](std::size_t i) {
        if (throwers >> i & 1) throw i;
      });
    } catch (std::size_t thrower) {
      caught = thrower;
    }
    CHECK(throwers >> caught & 1);
    CHECK(runs_each_once(100, 4));
  }
}

TEST(workers_round_as_the_caller_does) {
  for (const int mode : {FE_UPWARD, FE_TOWARDZERO, FE_TONEAREST}) {
    std::vector<int> modes(4, -1);
    std::fesetround(mode);
    const bool met = together(4, [&](std::size_t i) { modes[i] = std::fegetround(); });
    std::fesetround(FE_TONEAREST);
    CHECK(met && modes == std::vector(4, mode));
  }
}

#ifndef NO_THREADS_AFTER_FORK
TEST(a_child_forked_from_a_busy_pool_has_its_own) {
  std::atomic<bool> stop{false};
  std::atomic<int> rounds{0}, wrong{0};
  std::thread busy([&] {
    for (; !stop; ++rounds) wrong += !runs_each_once(100, 3);
  });
  // A sanitizer's allocator may stay locked in the child, so the other threads must be past their first allocations.
  while (rounds < 100) std::this_thread::yield();
  for (int i = 0; i < 20; ++i) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(120);
      _exit(!together(3, [](std::size_t) {}));
    }
    int status = -1;
    wrong += child < 0 || waitpid(child, &status, 0) != child || status != 0;
  }
  stop = true;
  busy.join();
  CHECK(wrong == 0);
}
#endif

}  // namespace
}  // namespace fastperm::test
