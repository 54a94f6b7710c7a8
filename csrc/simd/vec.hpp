// The vector type that kernels are written against. Each file named *.isa.cpp is compiled once per instruction set,
// with FASTPERM_ISA naming the set and the namespace that its code goes into.
//
// Beside arithmetic.hpp, each set provides:
//   Mask<T>                         the result of <, <=, ==, with &, | and !
//   exceeds(a, b)                   a > b, or either is NaN
//   lane_bits(m), count(m)          one bit per lane; how many lanes are set
//   min(a, b), max(a, b)            b where either is NaN
//   sqrt(a), fma(a, b, c)           fma rounds once or twice, as the hardware allows
//   where(m, a, b)                  a where m is set, else b
//   add_where(m, a, sum)            sum + a where m is set, else sum; fma_where likewise
//   load_first(p, n, fill)          touches only n <= size entries; store_first likewise
//   compress(p, m, v)               appends the set lanes at p and returns the new end; may write a whole vector
#pragma once

#include <cmath>
#include <limits>
#include <utility>

#if defined(FASTPERM_AVX512)
#include "simd/avx512.hpp"
#elif defined(FASTPERM_AVX2)
#include "simd/avx2.hpp"
#else
#include "simd/portable.hpp"
#endif

namespace fastperm::FASTPERM_ISA {

// Elsewhere compress() costs enough to be worth avoiding.
constexpr bool kCompressIsNative = kVectorBytes == 64;

template <class T>
inline constexpr T kEpsilon = std::numeric_limits<T>::epsilon();
template <class T>
inline constexpr T kSmallest = std::numeric_limits<T>::min();
template <class T>
inline constexpr T kLargest = std::numeric_limits<T>::max();
template <class T>
inline constexpr T kInfinity = std::numeric_limits<T>::infinity();
template <class T>
inline constexpr T kNan = std::numeric_limits<T>::quiet_NaN();

template <class T>
bool any(Mask<T> m) {
  return lane_bits(m) != 0;
}

template <class T>
bool all(Mask<T> m) {
  return lane_bits(m) == (1u << Vec<T>::size) - 1;
}

// The same functions for one double, so that a formula serves both one row and a vector of rows.
inline bool any(bool m) { return m; }
inline bool all(bool m) { return m; }
inline double where(bool m, double a, double b) { return m ? a : b; }
inline double min(double a, double b) { return a < b ? a : b; }
inline double max(double a, double b) { return a > b ? a : b; }
inline double abs(double a) { return std::fabs(a); }
inline double sqrt(double a) { return std::sqrt(a); }

// Lane i of the result is lane Pattern::source(i) of a followed by b.
template <class Pattern, class T, std::size_t... I>
FASTPERM_INLINE inline Vec<T> shuffle(Vec<T> a, Vec<T> b, std::index_sequence<I...>) {
#if defined(__clang__)
  return __builtin_shufflevector(a.raw, b.raw, Pattern::source(I)...);
#else
  return __builtin_shuffle(a.raw, b.raw, typename Vec<T>::Bits{Pattern::source(I)...});
#endif
}

template <class Pattern, class T>
FASTPERM_INLINE inline Vec<T> shuffle(Vec<T> a, Vec<T> b) {
  return shuffle<Pattern>(a, b, std::make_index_sequence<Vec<T>::size>{});
}

template <std::size_t Distance>
struct SwapLanes {
  static constexpr int source(std::size_t i) { return int(i ^ Distance); }
};

template <class T, class Combine, std::size_t Distance = Vec<T>::size / 2>
FASTPERM_INLINE inline T reduce(Vec<T> v, Combine combine) {
  if constexpr (Distance == 0) {
    return v[0];
  } else {
    return reduce<T, Combine, Distance / 2>(combine(v, shuffle<SwapLanes<Distance>>(v, v)), combine);
  }
}

template <class T>
T sum_of_lanes(Vec<T> v) {
  return reduce(v, [](Vec<T> a, Vec<T> b) { return a + b; });
}

// The sum of the lanes' bits, as integers.
template <class T>
auto sum_of_bits(Vec<T> v) {
  return Vec<T>(reduce(v, [](Vec<T> a, Vec<T> b) { return Vec<T>::from_bits(a.bits() + b.bits()); })).bits()[0];
}

template <class T>
T max_of_lanes(Vec<T> v) {
  return reduce(v, [](Vec<T> a, Vec<T> b) { return max(a, b); });
}

}  // namespace fastperm::FASTPERM_ISA
