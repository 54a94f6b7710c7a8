// The primitives of vec.hpp in the compiler's vector extension. The compiler maps them to what the baseline CPU has,
// such as SSE2 or NEON, or else to scalar code.
#pragma once

#include <cmath>

namespace fastperm::portable {
constexpr unsigned kVectorBytes = 16;
}

#include "simd/wide_mask.hpp"

namespace fastperm::portable {

template <class T>
unsigned lane_bits(Mask<T> m) {
#if defined(__SSE2__)  // GCC does not find this instruction by itself
  if constexpr (sizeof(T) == sizeof(float)) return __builtin_ia32_movmskps(Vec<T>::from_bits(m.bits()).raw);
  if constexpr (sizeof(T) == sizeof(double)) return __builtin_ia32_movmskpd(Vec<T>::from_bits(m.bits()).raw);
#endif
  unsigned bits = 0;
  for (std::size_t i = 0; i < Vec<T>::size; ++i) bits |= m.lane(i) & (1 << i);
  return bits;
}

template <class T>
std::size_t count(Mask<T> m) {
  std::size_t total = 0;
  for (std::size_t i = 0; i < Vec<T>::size; ++i) total -= m.lane(i);
  return total;
}

template <class T>
Vec<T> where(Mask<T> m, Vec<T> a, Vec<T> b) {
  return Vec<T>::from_bits(zero_unless(m, a).bits() | zero_unless(!m, b).bits());
}

template <class T>
Vec<T> min(Vec<T> a, Vec<T> b) {
  return a.raw < b.raw ? a.raw : b.raw;
}

template <class T>
Vec<T> max(Vec<T> a, Vec<T> b) {
  return a.raw > b.raw ? a.raw : b.raw;
}

template <class T>
Vec<T> sqrt(Vec<T> a) {
  for (std::size_t i = 0; i < Vec<T>::size; ++i) a.raw[i] = std::sqrt(a[i]);
  return a;
}

template <class T>
Vec<T> fma(Vec<T> a, Vec<T> b, Vec<T> c) {
  return a * b + c;
}

template <class T>
Vec<T> fma_where(Mask<T> m, Vec<T> a, Vec<T> b, Vec<T> sum) {
  return add_where(m, a * b, sum);
}

template <class T>
Vec<T> load_first(const T* source, std::size_t n, T fill) {
  Vec<T> v = fill;
  for (std::size_t i = 0; i < Vec<T>::size; ++i) {
    if (i < n) v.raw[i] = source[i];
  }
  return v;
}

template <class T>
void store_first(T* target, std::size_t n, Vec<T> v) {
  for (std::size_t i = 0; i < Vec<T>::size; ++i) {
    if (i < n) target[i] = v[i];
  }
}

template <class T>
T* compress(T* target, Mask<T> m, Vec<T> v) {
#pragma GCC unroll 4
  for (std::size_t i = 0; i < Vec<T>::size; ++i) {
    *target = v[i];
    target -= m.lane(i);
  }
  return target;
}

}  // namespace fastperm::portable
