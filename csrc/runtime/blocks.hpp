// Passes over one long row, shared between threads. The row is cut by its length alone and the parts combine in
// order, so the result has the same bits for any number of workers.
#pragma once

#include <algorithm>
#include <cstring>

#include "runtime/pool.hpp"
#include "runtime/prefetch.hpp"
#include "runtime/scratch.hpp"

namespace fastperm {

// Entries per block: a multiple of every vector's size, and small enough for the L2 cache.
constexpr std::size_t kBlock = 32768;

// What a kernel may use while it works on one row.
struct Workspace {
  Scratch& scratch;
  int workers;
  mutable Prefetcher ahead{};  // paced only on rows of one block, so never shared between threads
};

// The entries that a pass has kept. A block writes its own at its own offset in a buffer as long as the row, and
// += moves them up behind those before.
template <class T>
struct Kept {
  T* data;
  std::size_t size;

  void operator+=(const Kept& next) {
    std::memmove(data + size, next.data, next.size * sizeof(T));
    size += next.size;
  }
};

// Calls pass(begin, length) for each block of a row of n entries.
template <class Pass>
void for_blocks(const Workspace& work, std::size_t n, const Pass& pass) {
  if (n <= kBlock) return pass(0, n);
  const std::size_t blocks = (n + kBlock - 1) / kBlock;
  // Waking a thread costs about as much as reading two blocks.
  const int workers = int(std::min<std::size_t>(work.workers, blocks / 2));
  parallel_for(blocks, workers, [&](std::size_t i) { pass(i * kBlock, std::min(kBlock, n - i * kBlock)); });
}

// The same, for a pass whose results combine with +=.
template <class Pass>
auto reduce_blocks(const Workspace& work, std::size_t n, const Pass& pass) {
  if (n <= kBlock) return pass(0, n);
  const std::size_t blocks = (n + kBlock - 1) / kBlock;
  const Buffer<decltype(pass(0, n))> parts(work.scratch, blocks);
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) { parts[begin / kBlock] = pass(begin, length); });
  for (std::size_t i = 1; i < blocks; ++i) parts[0] += parts[i];
  return parts[0];
}

}  // namespace fastperm
