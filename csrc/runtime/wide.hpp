// A double with an exponent of its own, for the few numbers per row that may leave the range of a double on the way
// to a result inside it: the norm of entries near 1e308, or the ratio of a radius of 1e-300 to a row of 1e300.
#pragma once

#include <cmath>

namespace fastperm {

// The value is mantissa * 2^exponent. A double between 2^-400 and 2^400 keeps the exponent 0, which is cheap.
class Wide {
 public:
  Wide(double mantissa = 0, int exponent = 0) : mantissa_(mantissa), exponent_(exponent) {
    const double size = std::fabs(mantissa);
    if (!(size > 0x1p-400 && size < 0x1p400)) normalize();
  }

  // Rounds to 0 or infinity outside the range of a double.
  double value() const { return exponent_ == 0 ? mantissa_ : std::ldexp(mantissa_, exponent_); }
  double log2() const { return std::log2(mantissa_) + exponent_; }
  bool finite() const { return std::isfinite(mantissa_); }

  friend Wide operator*(Wide a, Wide b) { return {a.mantissa_ * b.mantissa_, a.exponent_ + b.exponent_}; }
  friend Wide operator/(Wide a, Wide b) { return {a.mantissa_ / b.mantissa_, a.exponent_ - b.exponent_}; }
  friend Wide operator-(Wide a, Wide b) { return a + Wide(-b.mantissa_, b.exponent_); }
  friend bool operator<(Wide a, Wide b) { return (a - b).mantissa_ < 0; }
  friend bool operator<=(Wide a, Wide b) { return !(b < a); }

  friend Wide operator+(Wide a, Wide b) {
    if (a.exponent_ == b.exponent_) return {a.mantissa_ + b.mantissa_, a.exponent_};
    if (a.mantissa_ == 0) return b;
    if (b.mantissa_ == 0) return a;
    const int top = a.exponent_ > b.exponent_ ? a.exponent_ : b.exponent_;
    return {std::ldexp(a.mantissa_, a.exponent_ - top) + std::ldexp(b.mantissa_, b.exponent_ - top), top};
  }

  Wide root() const { return {std::sqrt(exponent_ & 1 ? 2 * mantissa_ : mantissa_), exponent_ >> 1}; }

 private:
  void normalize() {
    if (mantissa_ == 0 || !finite()) {
      exponent_ = 0;
    } else {
      exponent_ += std::ilogb(mantissa_);
      mantissa_ = std::ldexp(mantissa_, -std::ilogb(mantissa_));
    }
  }

  double mantissa_;
  int exponent_;
};

}  // namespace fastperm
