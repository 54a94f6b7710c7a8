// Loops along one contiguous row, and the accumulators that go with them.
#pragma once

#include <algorithm>

#include "runtime/prefetch.hpp"
#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {

// A sum whose error does not grow with its length. Terms go in turn to two vectors, which halves the chain of
// dependent additions, and scan() folds those into a compensated double every few dozen terms.
template <class T>
class Sum {
 public:
  FASTPERM_INLINE void add(Vec<T> a) { alternate(even_ + a); }
  FASTPERM_INLINE void add(Mask<T> m, Vec<T> a) { alternate(add_where(m, a, even_)); }
  FASTPERM_INLINE void add_product(Mask<T> m, Vec<T> a, Vec<T> b) { alternate(fma_where(m, a, b, even_)); }
  FASTPERM_INLINE void count(Mask<T> m) { add(m, T(1)); }

  // One step of Kahan's summation. Floats need no compensation, since their total is a double.
  FASTPERM_INLINE void fold() {
    const double part = sum_of_lanes(even_ + odd_) - compensation_;
    const double next = total_ + part;
    if constexpr (sizeof(T) == sizeof(double)) compensation_ = (next - total_) - part;
    total_ = next;
    even_ = odd_ = T(0);
  }

  // After an overflow this is infinite or NaN.
  double total() const { return total_; }

  // For a Sum with a row in each lane, which is never folded: its counterpart of fold(), and its result.
  FASTPERM_INLINE void carry() {
    carried_ = lanes();
    even_ = odd_ = T(0);
  }
  Vec<T> lanes() const { return carried_ + (even_ + odd_); }

 private:
  FASTPERM_INLINE void alternate(Vec<T> sum) {
    even_ = odd_;
    odd_ = sum;
  }

  Vec<T> even_ = T(0), odd_ = T(0);
  Vec<T> carried_ = T(0);
  double total_ = 0;
  double compensation_ = 0;
};

// How many lanes were set, over a block at most.
template <class T>
class Count {
 public:
  FASTPERM_INLINE void add(Mask<T> m) {
#if defined(FASTPERM_AVX512)
    total_ += count(m);
#else
    lanes_ -= m.bits();  // a set lane is -1
#endif
  }

  std::size_t total() const { return total_ + sum_of_bits(Vec<T>::from_bits(lanes_)); }

 private:
  typename Vec<T>::Bits lanes_{};
  std::size_t total_ = 0;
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
// Ticks `pacer` if it is paced, and otherwise prefetches along x.
template <class T, class Body, class... Sums>
FASTPERM_INLINE inline void scan(Prefetcher& pacer, const T* x, std::size_t n, T fill, Body body, Sums&... sums) {
  constexpr std::size_t W = Vec<T>::size;
  constexpr std::size_t kFoldEvery = 64 * W;
  const T* const end = x + n;
  Prefetcher ahead = pacer.paced() ? pacer : Prefetcher(x, nullptr, 2 * kVectorBytes);
  do {
    const T* const stop = x + std::min<std::size_t>(end - x, kFoldEvery);
    for (; std::size_t(stop - x) >= 2 * W; x += 2 * W) {
      ahead.tick();
      body(load(x));
      body(load(x + W));
    }
    while (x < stop) {
      const std::size_t live = std::min<std::size_t>(stop - x, W);
      body(load_first(x, live, fill));
      x += live;
    }
    (sums.fold(), ...);
  } while (x < end);
  if (pacer.paced()) pacer.resume_from(ahead);
}

// Stream compaction: a scan() that calls body(a) for each a = value(v), appends at `end` the lanes of a that keeps(a)
// sets, and returns the new end.
//
// It is tuned for keeping few entries. Without a compress instruction, it first lists the pairs of vectors that have
// a lane to keep, and then compresses only those. A branch in place of the list would be mispredicted.
template <class T, class Value, class Keeps, class Body, class... Sums>
FASTPERM_INLINE inline T* scan_and_compact(Prefetcher& pacer, const T* x, std::size_t n, T* end, Value value,
                                           Keeps keeps, Body body, Sums&... sums) {
  constexpr std::size_t W = Vec<T>::size;
  constexpr std::size_t kPairsPerFold = 32;
  constexpr std::size_t kFoldsPerList = 4;
  const auto keep = [&](Vec<T> a) FASTPERM_INLINE { end = compress(end, keeps(a), a); };
  if constexpr (!kCompressIsNative) {
    Prefetcher ahead = pacer.paced() ? pacer : Prefetcher(x, nullptr, 2 * kVectorBytes);
    while (n >= 2 * W) {
      const T* hits[kFoldsPerList * kPairsPerFold];
      std::size_t hit_count = 0;
      for (std::size_t fold = 0; fold < kFoldsPerList && n >= 2 * W; ++fold) {
        const std::size_t length = std::min(n / (2 * W), kPairsPerFold) * 2 * W;
        n -= length;
        for (const T* const stop = x + length; x < stop; x += 2 * W) {
          ahead.tick();
          const Vec<T> a = value(load(x)), b = value(load(x + W));
          body(a);
          body(b);
          hits[hit_count] = x;
          hit_count += any(keeps(a) | keeps(b));
        }
        (sums.fold(), ...);
      }
      for (std::size_t j = 0; j < hit_count; ++j) {
        keep(value(load(hits[j])));
        keep(value(load(hits[j] + W)));
      }
    }
    if (pacer.paced()) pacer.resume_from(ahead);
  }
  const auto visit = [&](Vec<T> v) FASTPERM_INLINE {
    body(value(v));
    keep(value(v));
  };
  scan(pacer, x, n, T(0), visit, sums...);
  return end;
}

// out[i] = f(x[i]), a vector at a time and in order; out may be x.
template <class T, class F>
FASTPERM_INLINE inline void transform(const T* x, std::size_t n, T* out, F f) {
  constexpr std::size_t W = Vec<T>::size;
  std::size_t i = 0;
  for (; i + W <= n; i += W) store(out + i, f(load(x + i)));
  if (i < n) store_first(out + i, n - i, f(load_first(x + i, n - i, T(0))));
}

// The same, with prefetching as in scan().
template <class T, class F>
FASTPERM_INLINE inline void transform(Prefetcher& pacer, const T* x, std::size_t n, T* out, F f) {
  Prefetcher ahead = pacer.paced() ? pacer : Prefetcher(x, out, kVectorBytes);
  transform(x, n, out, [&](Vec<T> v) FASTPERM_INLINE {
    ahead.tick();
    return f(v);
  });
  if (pacer.paced()) pacer.resume_from(ahead);
}

}  // namespace fastperm::FASTPERM_ISA
