// Loops along one contiguous row, and the accumulators that go with them.
#pragma once

#include <algorithm>

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {

// Asks for the cache line 4 KiB past p: the hardware's own prefetcher stops at the end of each page.
// The address need not be valid, so it is formed as an integer.
inline void prefetch_ahead(const void* p) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(p) + 4096));
}

// A sum whose error does not grow with its length. Terms go in turn to two vectors, which halves the chain of
// dependent additions, and scan() folds those into a compensated double every few dozen terms.
template <class T>
class Sum {
 public:
  FASTPERM_INLINE void add(Vec<T> a) { turn(even_ + a); }
  FASTPERM_INLINE void add(Mask<T> m, Vec<T> a) { turn(add_where(m, a, even_)); }
  FASTPERM_INLINE void add_product(Mask<T> m, Vec<T> a, Vec<T> b) { turn(fma_where(m, a, b, even_)); }
  FASTPERM_INLINE void count(Mask<T> m) { add(m, T(1)); }

  FASTPERM_INLINE void fold() {
    const double part = sum_of_lanes(even_ + odd_) - lost_, next = total_ + part;
    if constexpr (sizeof(T) == sizeof(double)) lost_ = (next - total_) - part;
    total_ = next;
    even_ = odd_ = T(0);
  }

  // After an overflow this is infinite or NaN.
  double total() const { return total_; }
  // The sum in each lane, of a Sum that is never folded.
  Vec<T> lanes() const { return even_ + odd_; }

 private:
  FASTPERM_INLINE void turn(Vec<T> sum) {
    even_ = odd_;
    odd_ = sum;
  }

  Vec<T> even_ = T(0), odd_ = T(0);
  double total_ = 0, lost_ = 0;
};

// The largest of non-negative values. It may miss a NaN.
template <class T>
class Peak {
 public:
  FASTPERM_INLINE void add(Vec<T> a) { even_ = std::exchange(odd_, max(even_, a)); }
  Vec<T> lanes() const { return max(even_, odd_); }
  T value() const { return max_of_lanes(lanes()); }

 private:
  Vec<T> even_ = T(0), odd_ = T(0);
};

// Calls body(v) on each vector of x[0..n), the last one padded with `fill`, and folds the sums on the way.
template <class T, class Body, class... Sums>
FASTPERM_INLINE inline void scan(const T* x, std::size_t n, T fill, Body body, Sums&... sums) {
  constexpr std::size_t W = Vec<T>::size, kFoldEvery = 64 * W;
  const T* const end = x + n;
  do {
    const T* const stop = x + std::min<std::size_t>(end - x, kFoldEvery);
    for (; std::size_t(stop - x) >= 2 * W; x += 2 * W) {
      prefetch_ahead(x);
      if constexpr (kVectorBytes >= 64) prefetch_ahead(x + W);
      body(load(x));
      body(load(x + W));
    }
    while (x < stop) {
      const std::size_t live = std::min<std::size_t>(stop - x, W);
      prefetch_ahead(x);
      body(load_first(x, live, fill));
      x += live;
    }
    (sums.fold(), ...);
  } while (x < end);
}

// out[i] = f(x[i]), a vector at a time and in order; out may be x.
template <class T, class F>
FASTPERM_INLINE inline void transform(const T* x, std::size_t n, T* out, F f) {
  constexpr std::size_t W = Vec<T>::size;
  std::size_t i = 0;
  for (; i + W <= n; i += W) {
    prefetch_ahead(x + i);
    prefetch_ahead(out + i);
    store(out + i, f(load(x + i)));
  }
  if (i < n) store_first(out + i, n - i, f(load_first(x + i, n - i, T(0))));
}

}  // namespace fastperm::FASTPERM_ISA
