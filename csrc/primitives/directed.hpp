// Arithmetic that rounds in one direction, for inequalities that must hold exactly. An exact result stays as it is.
//
// The rounding mode is not changed, since compilers move arithmetic across such a change. Each operation instead finds
// the sign of its own error, and then steps to the next number. After an overflow the result is not finite.
#pragma once

#include <type_traits>

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {

inline constexpr double kLeastSubnormal = std::numeric_limits<double>::denorm_min();

// Below this, the error of a product may itself underflow.
inline constexpr double kLeastWithExactError = 0x1p-968;

// The next double; around 2^-1021 the one after it (Rump, Zimmermann, Boldo and Melquiond).
template <class S>
FASTPERM_INLINE inline S next_up(S x) {
  return x + (abs(x) * S(0x1.0000000000001p-53) + S(kLeastSubnormal));
}

// a + b - sum, exactly, where sum is a + b as rounded (Knuth's two-sum).
template <class S>
FASTPERM_INLINE inline S error_of_sum(S a, S b, S sum) {
  const S taken = sum - a;
  return (a - (sum - taken)) + (b - taken);
}

template <class S>
FASTPERM_INLINE inline S add_up(S a, S b) {
  const S sum = a + b;
  return where(S(0) < error_of_sum(a, b, sum), next_up(sum), sum);
}

// By the bits, since a branch on the sign of a rounding error is never predicted. x must not be -0 if `step` is set.
template <class T>
FASTPERM_INLINE inline T next_up_if(bool step, T x) {
  std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t> bits;
  std::memcpy(&bits, &x, sizeof x);
  bits += (bits < 0 ? -1 : 1) * int(step & std::isfinite(x));
  std::memcpy(&x, &bits, sizeof x);
  return x;
}

inline double multiply_up(double a, double b) {
  const double product = a * b;
  if (abs(product) < kLeastWithExactError) return a == 0 || b == 0 ? 0 : next_up(product);
  return next_up_if(std::fma(a, b, -product) > 0, product);
}

// For b > 0.
inline double divide_up(double a, double b) {
  const double quotient = a / b;
  if (min(abs(a), abs(quotient)) < kLeastWithExactError) return a == 0 ? 0 : next_up(quotient);
  return next_up_if(std::fma(quotient, b, -a) < 0, quotient);
}

template <class T>
T narrow_up(double x) {
  if constexpr (std::is_same_v<T, double>) return x;
  return next_up_if(T(x) < x, T(x));
}

inline double add_down(double a, double b) { return -add_up(-a, -b); }
inline double multiply_down(double a, double b) { return -multiply_up(-a, b); }
inline double divide_down(double a, double b) { return -divide_up(-a, b); }

template <class T>
T narrow_down(double x) {
  return -narrow_up<T>(-x);
}

// A bound from above on a sum. It is the least such double, unless the terms span more than about 100 bits.
template <class S>
class UpperSum {
 public:
  explicit UpperSum(S first = 0) : high_(first) {}

  FASTPERM_INLINE void add(S term) {
    const S high = high_ + term;
    const S error = error_of_sum(high_, term, high);
    const S low = low_ + error;
    lost_ = lost_ + abs(error_of_sum(low_, error, low));
    high_ = high;
    low_ = low;
  }

  // The sum is within lost() of high() + low(). The factor covers the rounding of lost_ itself.
  S high() const { return high_; }
  S low() const { return low_; }
  S lost() const { return lost_ + lost_; }

  S total() const { return add_up(high_, add_up(low_, lost())); }

 private:
  S high_, low_ = 0, lost_ = 0;
};

}  // namespace fastperm::FASTPERM_ISA
