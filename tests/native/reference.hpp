// Sums, norms and majorization, from their definitions.
#pragma once

#include <cmath>

#include "harness.hpp"

namespace fastperm::test {

// Kahan's summation: on a long row even Real would lose digits of a double.
class Sum {
 public:
  Real add(Real term) {
    const Real part = term - lost_, next = total_ + part;
    lost_ = (next - total_) - part;
    return total_ = next;
  }
  Real total() const { return total_; }

 private:
  Real total_ = 0, lost_ = 0;
};

Vector magnitudes(Vector x);
Vector downwards(Vector x);
Real sum(const Vector& x);
Real dot(const Vector& x, const Vector& y);
Real largest_magnitude(const Vector& x);

// The most by which a sum of the largest entries of x exceeds that of u, or, unless `weak`, its total falls short.
Real excess(const Vector& x, const Vector& u, bool weak);

// The k-support norm of the gauge p, or of the ordered gauge if there are weights.
struct KSupport {
  std::size_t k;
  double p;
  Vector weights;

  std::vector<Real> largest(const Vector& x) const;
  std::vector<Real> tail_means(const Vector& x) const;
  std::vector<Real> majorant(const Vector& x) const;
  Real norm(const Vector& x) const;
  Real dual_norm(const Vector& x) const;
};

}  // namespace fastperm::test
