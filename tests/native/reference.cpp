#include "reference.hpp"

#include <algorithm>

namespace fastperm::test {
namespace {

// The k largest magnitudes downwards, and then the others in any order.
Vector led_by_largest(const Vector& x, std::size_t k) {
  Vector a = magnitudes(x);
  std::nth_element(a.data(), a.data() + k - 1, a.data() + a.size(), std::greater<>());
  std::sort(a.data(), a.data() + k, std::greater<>());
  return a;
}

Real p_norm(const std::vector<Real>& sorted, Real p) {
  if (p == INFINITY || sorted[0] == 0) return sorted[0];
  Sum powers;
  for (const Real entry : sorted) {
    const Real share = entry / sorted[0];
    powers.add(p == 1 ? share : p == 2 ? share * share : std::pow(double(share), double(p)));
  }
  return sorted[0] * std::pow(powers.total(), 1 / p);
}

}  // namespace

Vector magnitudes(Vector x) {
  for (double& entry : x) entry = std::abs(entry);
  return x;
}

Vector downwards(Vector x) {
  std::sort(x.data(), x.data() + x.size(), std::greater<>());
  return x;
}

Real sum(const Vector& x) {
  Sum terms;
  for (const double entry : x) terms.add(entry);
  return terms.total();
}

Real dot(const Vector& x, const Vector& y) {
  Sum terms;
  for (std::size_t j = 0; j < x.size(); ++j) terms.add(Real(x[j]) * y[j]);
  return terms.total();
}

Real largest_magnitude(const Vector& x) {
  double largest = 0;
  for (const double entry : x) largest = std::max(largest, std::abs(entry));
  return largest;
}

Real excess(const Vector& x, const Vector& u, bool weak) {
  const Vector a = downwards(x), b = downwards(u);
  Sum difference;
  Real most = -INFINITY;
  for (std::size_t j = 0; j < a.size(); ++j) most = std::max(most, difference.add(Real(a[j]) - b[j]));
  return weak ? most : std::max(most, -difference.total());
}

std::vector<Real> KSupport::largest(const Vector& x) const {
  const Vector a = led_by_largest(x, k);
  return {a.begin(), a.begin() + k};
}

std::vector<Real> KSupport::tail_means(const Vector& x) const {
  const Vector a = led_by_largest(x, k);
  std::vector<Real> means(k);
  Sum tail;
  for (std::size_t j = a.size(); j-- > 0;) {
    tail.add(a[j]);
    if (j < k) means[j] = tail.total() / (k - j);
  }
  return means;
}

std::vector<Real> KSupport::majorant(const Vector& x) const {
  const std::vector<Real> means = tail_means(x);
  const Real level = *std::min_element(means.begin(), means.end());
  std::vector<Real> u = largest(x);
  for (Real& entry : u) entry = std::max(entry, level);
  return u;
}

Real KSupport::norm(const Vector& x) const {
  const std::vector<Real> u = majorant(x);
  if (weights.empty()) return p_norm(u, p);
  Sum terms;
  for (std::size_t j = 0; j < k; ++j) terms.add(u[j] * weights[j]);
  return terms.total();
}

Real KSupport::dual_norm(const Vector& x) const {
  const std::vector<Real> a = largest(x);
  if (weights.empty()) return p_norm(a, p == INFINITY ? 1 : p == 1 ? INFINITY : p / (Real(p) - 1));
  Sum entries, weight;
  Real most = 0;
  for (std::size_t j = 0; j < k; ++j) most = std::max(most, entries.add(a[j]) / weight.add(weights[j]));
  return most;
}

}  // namespace fastperm::test
