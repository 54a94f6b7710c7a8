// A number as the sum of two doubles, for about twice their digits. S is double, or a vector of them.
#pragma once

#include "primitives/directed.hpp"

namespace fastperm::FASTPERM_ISA {

template <class S>
struct DoubleDouble {
  S high = 0, low = 0;

  // a + b exactly, with `high` the double nearest to it.
  FASTPERM_INLINE static DoubleDouble sum(S a, S b) { return {a + b, error_of_sum(a, b, a + b)}; }

  S value() const { return high + low; }

  // Collects the error of each addition in `low`.
  FASTPERM_INLINE void operator+=(S term) {
    const S next = high + term;
    low = low + error_of_sum(high, term, next);
    high = next;
  }

  FASTPERM_INLINE void operator+=(const DoubleDouble& other) {
    *this += other.high;
    low = low + other.low;
  }

  // The result has `high` nearest to it again.
  FASTPERM_INLINE DoubleDouble moved_by(S step) const { return sum(high, low + step); }

  FASTPERM_INLINE friend S operator-(const DoubleDouble& a, const DoubleDouble& b) {
    return (a.high - b.high) + (a.low - b.low);
  }
};

// Exact, unless its error underflows.
inline DoubleDouble<double> exact_product(double a, double b) { return {a * b, std::fma(a, b, -(a * b))}; }

template <class S>
FASTPERM_INLINE inline DoubleDouble<S> where(decltype(S() < S()) m, const DoubleDouble<S>& a,
                                             const DoubleDouble<S>& b) {
  return {where(m, a.high, b.high), where(m, a.low, b.low)};
}

}  // namespace fastperm::FASTPERM_ISA
