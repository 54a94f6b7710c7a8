// Single passes over the magnitudes a = |x| of a row of any length, which several algorithms share.
#pragma once

#include "runtime/blocks.hpp"
#include "runtime/wide.hpp"
#include "simd/scan.hpp"

namespace fastperm::FASTPERM_ISA {

// Whether a sum of non-negative terms neither overflowed nor lost digits to terms that underflowed.
template <class T>
bool in_range(double sum) {
  constexpr double kLeast = kSmallest<T> / double(kEpsilon<T>) / kEpsilon<T>;
  return kLeast <= sum && sum <= kLargest<T>;
}

// The power of two at or below a finite a. It is at least the smallest normal number, so its reciprocal is finite.
template <class T>
T unit_of(T a) {
  return max(Vec<T>::from_bits(Vec<T>(a).bits() & Vec<T>(kInfinity<T>).bits()), Vec<T>(kSmallest<T>))[0];
}

// The float before a > 0, and 0 for 0.
template <class T>
T previous(T a) {
  return a > 0 ? Vec<T>::from_bits(Vec<T>(a).bits() - 1)[0] : a;
}

template <class T>
struct SumAndMax {
  double sum;  // not finite after an overflow, or if an entry is not
  T largest;   // may miss a NaN

  void operator+=(const SumAndMax& next) {
    sum += next.sum;
    largest = std::max(largest, next.largest);
  }
};

template <class T>
SumAndMax<T> sum_and_max(const Workspace& work, const T* x, std::size_t n);

// The largest magnitude, or NaN if there is one.
template <class T>
T peak(const Workspace& work, const T* x, std::size_t n);

template <class T>
struct Split {
  Kept<T> above;  // the magnitudes above the cutoff, in their order
  double rest;    // scale times the sum of the others

  void operator+=(const Split& next) {
    above += next.above;
    rest += next.rest;
  }
};

// Compacts the magnitudes above `cutoff` into `buffer`, which has room for n entries, and sums the others.
template <class T>
Split<T> split(const Workspace& work, const T* x, std::size_t n, T cutoff, T scale, T* buffer);

// m magnitudes from all over the row, at positions that depend on n and m alone. NaN and infinity give the largest
// finite number. m is a power of two, from 8 to n.
template <class T>
void sample(const T* x, std::size_t n, T* values, std::size_t m);

// About n^(2/3) / 2, which balances the work on a sample against the work that its error leaves.
inline std::size_t sample_size(std::size_t n) {
  const int bits = 64 - __builtin_clzll(n);
  return std::max<std::size_t>(16, std::size_t(1) << (2 * bits / 3) >> 1);
}

// out = f(|x|), with the signs of x.
template <class T, class F>
FASTPERM_INLINE inline void map_magnitudes(const T* x, std::size_t n, T* out, F f) {
  transform(x, n, out, [&](Vec<T> v) FASTPERM_INLINE { return with_sign(f(abs(v)), v); });
}

template <class T, class F>
void map_magnitudes(const Workspace& work, const T* x, std::size_t n, T* out, F f) {
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    transform(work.ahead, x + begin, length, out + begin,
              [f](Vec<T> v) FASTPERM_INLINE { return with_sign(f(abs(v)), v); });
  });
}

template <class T>
void fill(const Workspace& work, T* out, std::size_t n, T value) {
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    // The entries are never used, so they are not read either.
    transform(work.ahead, out + begin, length, out + begin, [value](Vec<T>) FASTPERM_INLINE { return Vec<T>(value); });
  });
}

template <class T>
void copy(const Workspace& work, const T* x, std::size_t n, T* out) {
  if (x == out) return;
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) { std::copy_n(x + begin, length, out + begin); });
}

}  // namespace fastperm::FASTPERM_ISA
