// Sorting networks on an array of vectors: every lane is sorted on its own, in descending order, without a branch.
#pragma once

#include <algorithm>

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {

// Arrays are padded to a multiple of this many vectors, which are sorted in registers.
constexpr std::size_t kNetworkBlock = 16;

// A comparator.
template <class T>
FASTPERM_INLINE inline void compare_exchange(Vec<T>& high, Vec<T>& low) {
  const Vec<T> a = high, b = low;
  high = max(a, b);
  low = min(a, b);
}

// A key with its index in the row, for an argsort.
template <class T>
struct Indexed {
  Vec<T> key, index;
};

template <class T>
FASTPERM_INLINE inline void compare_exchange(Indexed<T>& high, Indexed<T>& low) {
  const Indexed<T> a = high, b = low;
  const Mask<T> swap = a.key < b.key;
  high = {max(a.key, b.key), where(swap, b.index, a.index)};
  low = {min(a.key, b.key), where(swap, a.index, b.index)};
}

// Below, an Item is a Vec or an Indexed.

// Batcher's odd-even merge of v[0], v[Step], v[2 Step], ... below N, whose two halves are sorted.
template <std::size_t N, std::size_t Step, class Item>
FASTPERM_INLINE inline void odd_even_merge(Item* v) {
  if constexpr (2 * Step < N) {
    odd_even_merge<N, 2 * Step>(v);
    odd_even_merge<N, 2 * Step>(v + Step);
#pragma GCC unroll 16
    for (std::size_t i = Step; i + Step < N; i += 2 * Step) compare_exchange(v[i], v[i + Step]);
  } else {
    compare_exchange(v[0], v[Step]);
  }
}

template <std::size_t N, class Item>
FASTPERM_INLINE inline void sort_block(Item* v) {
  if constexpr (N > 1) {
    sort_block<N / 2>(v);
    sort_block<N / 2>(v + N / 2);
    odd_even_merge<N, 1>(v);
  }
}

// Sorts a bitonic sequence.
template <std::size_t N, class Item>
FASTPERM_INLINE inline void finish_block(Item* v) {
  if constexpr (N > 1) {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < N / 2; ++i) compare_exchange(v[i], v[i + N / 2]);
    finish_block<N / 2>(v);
    finish_block<N / 2>(v + N / 2);
  }
}

template <std::size_t N, class Item>
FASTPERM_INLINE inline void copy_block(const Item* source, Item* target) {
#pragma GCC unroll 16
  for (std::size_t i = 0; i < N; ++i) target[i] = source[i];
}

// Brings the N largest to the front, sorted. Pairing one sorted block with another in reverse order leaves the N
// largest of both on one side, as a bitonic sequence.
template <std::size_t N, class Item, class Idle>
void partial_sort_block(Item* v, std::size_t n, Idle& idle) {
  Item top[N], next[N];
  copy_block<N>(v, top);
  sort_block<N>(top);
  for (std::size_t base = N; base < n; base += N) {
    idle(N);
    copy_block<N>(v + base, next);
    sort_block<N>(next);
#pragma GCC unroll 16
    for (std::size_t i = 0; i < N; ++i) compare_exchange(top[i], next[N - 1 - i]);
    copy_block<N>(next, v + base);
    finish_block<N>(top);
  }
  copy_block<N>(top, v);
}

// Sorts a bitonic sequence of `size` vectors, a power of two. Only the first n exist: the others stand for
// -infinity, which no comparator would move.
template <class Item>
void bitonic_merge(Item* v, std::size_t size, std::size_t n) {
  for (std::size_t gap = size / 2; gap >= kNetworkBlock; gap /= 2) {
    for (std::size_t base = 0; base + gap < n; base += 2 * gap) {
      for (std::size_t i = base; i < std::min(base + gap, n - gap); ++i) compare_exchange(v[i], v[i + gap]);
    }
  }
  for (std::size_t base = 0; base < n; base += kNetworkBlock) {
    Item block[kNetworkBlock];
    copy_block<kNetworkBlock>(v + base, block);
    finish_block<kNetworkBlock>(block);
    copy_block<kNetworkBlock>(block, v + base);
  }
}

// Given sorted v[0..size) and other[0..n), n <= size, leaves the `size` largest of both in v, sorted.
template <class Item>
void merge_largest(Item* v, std::size_t size, Item* other, std::size_t n) {
  for (std::size_t i = 0; i < n; ++i) compare_exchange(v[size - 1 - i], other[i]);
  bitonic_merge(v, size, size);
}

// Bitonic merge sort. n is a multiple of kNetworkBlock.
template <class Item, class Idle>
void sort_lanes(Item* v, std::size_t n, Idle& idle) {
  if (n == kNetworkBlock) {
    idle(n);
    return partial_sort_block<kNetworkBlock>(v, n, idle);
  }
  std::size_t half = kNetworkBlock;
  while (2 * half < n) half *= 2;
  sort_lanes(v, half, idle);
  sort_lanes(v + half, n - half, idle);
  merge_largest(v, half, v + half, n - half);
  bitonic_merge(v + half, half, n - half);
}

// Permutes v[0..n) so that its k largest come first, sorted. v is padded with its least value to a multiple of
// kNetworkBlock. idle(m) is called after about every m vectors, for work that should overlap, such as prefetching.
template <class Item, class Idle>
void lead_with_largest(Item* v, std::size_t n, std::size_t k, Idle& idle) {
  if (k <= 4) return partial_sort_block<4>(v, n, idle);
  if (k <= 8) return partial_sort_block<8>(v, n, idle);
  if (k <= kNetworkBlock) return partial_sort_block<kNetworkBlock>(v, n, idle);
  n = (n + kNetworkBlock - 1) / kNetworkBlock * kNetworkBlock;
  std::size_t size = kNetworkBlock;
  while (size < k) size *= 2;
  sort_lanes(v, std::min(size, n), idle);
  for (std::size_t base = size; base < n; base += size) {
    const std::size_t length = std::min(size, n - base);
    sort_lanes(v + base, length, idle);
    merge_largest(v, size, v + base, length);
  }
}

}  // namespace fastperm::FASTPERM_ISA
