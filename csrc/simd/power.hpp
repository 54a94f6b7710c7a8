// r^p on a vector, for the p-gauges. The C library's pow would cost ten times the rest of a kernel.
#pragma once

#include <type_traits>

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {

// Two series, each cut where its next term is below rounding on the range that it is used on.
template <class T>
struct PowerSeries {
  static constexpr double kLn2 = 0.693147180559945309417;
  static constexpr int kLogTerms = sizeof(T) == 4 ? 5 : 11;
  static constexpr int kExpTerms = sizeof(T) == 4 ? 8 : 14;
  T log[kLogTerms] = {};  // log2((1 + s) / (1 - s)) = s * sum log[j] s^(2j), for |s| < 0.172
  T exp[kExpTerms] = {};  // 2^f = sum exp[j] f^j, for |f| <= 1/2

  constexpr PowerSeries() {
    for (int j = 0; j < kLogTerms; ++j) log[j] = T(2 / kLn2 / (2 * j + 1));
    double term = 1;
    for (int j = 0; j < kExpTerms; ++j) {
      exp[j] = T(term);
      term *= kLn2 / (j + 1);
    }
  }
};

// By Horner's rule.
template <class T, int N>
FASTPERM_INLINE inline Vec<T> polynomial(const T (&coefficient)[N], Vec<T> x) {
  Vec<T> sum = coefficient[N - 1];
#pragma GCC unroll 16
  for (int j = N - 2; j >= 0; --j) sum = fma(sum, x, Vec<T>(coefficient[j]));
  return sum;
}

// r^p = 2^(p log2 r), for finite r >= 0 and a result that does not overflow. It is exact at r = 1, and a subnormal r
// or result counts as 0. The relative error is about (1 + |log r^p|) eps, so the error of a power below 1 is within
// rounding of 1: callers divide by their largest entry first.
template <class T>
Vec<T> general_power(Vec<T> r, T p) {
  using V = Vec<T>;
  static constexpr PowerSeries<T> series{};
  constexpr int kMantissaBits = std::numeric_limits<T>::digits - 1;
  constexpr int kMinExponent = std::numeric_limits<T>::min_exponent;
  // Near this number floats are spaced by 1, so adding it rounds to an integer, which is then in the low bits.
  const V rounder = T(1.5) / kEpsilon<T>;

  // Unsigned, since the sums may wrap: a lane that the caller will discard can hold NaN.
  using Word = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  typedef Word Words __attribute__((vector_size(sizeof(V))));
  const auto bits = [](V v) FASTPERM_INLINE { return reinterpret_cast<Words>(v.raw); };
  const auto from_bits = [](Words words) FASTPERM_INLINE { return V(reinterpret_cast<typename V::Raw>(words)); };

  // r = m 2^e with m in [1/sqrt 2, sqrt 2). The bias keeps the shifted bits positive.
  const Words bias = bits(T(1));
  const Words e = ((bits(r) + (bias - bits(T(0.70710678118654752)))) >> kMantissaBits) - (bias >> kMantissaBits);
  const V m = from_bits(bits(r) - (e << kMantissaBits));

  // log2 r = e + log2 m, and m = (1 + s) / (1 - s).
  const V s = (m - T(1)) / (m + T(1));
  const V log = fma(s, polynomial(series.log, s * s), from_bits(e + bits(rounder)) - rounder);

  // 2^y = 2^f 2^i, where i is the integer nearest to y and f = y - i. Adding i to the exponent multiplies by 2^i.
  const V y = max(log * p, V(T(kMinExponent)));
  const V shifted = y + rounder;
  const V fraction = polynomial(series.exp, y - (shifted - rounder));
  const V result = from_bits(bits(fraction) + ((bits(shifted) - bits(rounder)) << kMantissaBits));
  return where((V(kSmallest<T>) <= r) & (V(T(kMinExponent)) < y), result, V(T(0)));
}

template <class T>
FASTPERM_INLINE inline Vec<T> power(Vec<T> r, T p) {
  if (p == 1) return r;
  if (p == 2) return r * r;
  return p == T(0.5) ? sqrt(r) : general_power(r, p);
}

}  // namespace fastperm::FASTPERM_ISA
