#include "spectral/stack.hpp"

#include <algorithm>

#include "runtime/flags.hpp"

namespace fastperm {

FASTPERM_DECLARE_BUILDS(StackKernel, solve_stack)

namespace {

// Work is counted in units of about a nanosecond. Less than this is not worth a thread of its own.
constexpr std::size_t kWorkPerWorker = 100'000;

// A task fills whole vectors on every instruction set.
constexpr std::size_t kMatricesPerGroup = 8;

// It bounds the scratch, which holds three matrices for each lane.
constexpr std::size_t kMostEntries = 65536;

std::size_t work_per_matrix(const StackCall& call) {
  const auto [n, m] = std::minmax(call.rows, call.columns);
  return 16 + n * n * n + m * n * (n + 4) / 8;
}

}  // namespace

// The limits are the measured crossovers. LAPACK is at its best without vectors. A few matrices leave lanes empty, but
// save the fixed cost of the route through NumPy.
bool beats_lapack(const StackCall& call) {
  const auto [n, m] = std::minmax(call.rows, call.columns);
  if (m * n > kMostEntries) return false;
  const bool vectors = call.needs_vectors();
  const bool few = call.count < kMatricesPerGroup;
  if (few && m * n * n > kMostEntries) return false;
  const bool packed = call.count == 1 && !call.symmetric;
  if (few && !packed) return n <= (vectors ? 24 : 20);
  if (!few && current_isa() == Isa::portable) return n <= (vectors ? 24 : 16);
  return n <= (vectors ? kHighestOrder : 24);
}

std::size_t useful_workers(const StackCall& call) {
  const std::size_t by_work = call.count * work_per_matrix(call) / kWorkPerWorker;
  return std::max<std::size_t>(1, std::min(by_work, call.count / kMatricesPerGroup));
}

std::size_t run(const StackCall& call) {
  static constexpr const StackKernel* kBuilds[kInstructionSets] = {FASTPERM_BUILDS(solve_stack)};
  const StackKernel solve = *kBuilds[int(current_isa())];
  const KeepExceptionFlags flags;
  const int workers = int(std::min<std::size_t>(call.workers, useful_workers(call)));
  if (workers == 1) {
    solve(call, 0, call.count);
  } else {
    const std::size_t per_task =
        (kWorkPerWorker / 2 / work_per_matrix(call) / kMatricesPerGroup + 1) * kMatricesPerGroup;
    parallel_for((call.count + per_task - 1) / per_task, workers,
                 [&](std::size_t task) { solve(call, task * per_task, std::min(call.count, (task + 1) * per_task)); });
  }
  Scratch::of_this_thread().trim();
  return std::size_t(std::count(call.given_up, call.given_up + call.count, 1));
}

}  // namespace fastperm
