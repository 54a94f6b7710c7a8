#include "spca/symmetrize.hpp"

#include <algorithm>
#include <cmath>

namespace fastperm {

double symmetrize(const double* given, std::size_t n, int exponent, double* matrix) {
  // 2^power may overflow, so it is applied as two factors. Only the product with the second can round.
  const int power = -exponent - 1;
  const int first_power = power > 1000 ? 100 : 0;
  const double first = std::ldexp(1.0, first_power);
  const double second = std::ldexp(1.0, power - first_power);
  // By tiles, since a pass down a whole column misses the cache at every entry.
  constexpr std::size_t kTile = 32;
  double skew[kTile] = {};
  for (std::size_t top = 0; top < n; top += kTile) {
    for (std::size_t left = top; left < n; left += kTile) {
      for (std::size_t i = top; i < std::min(top + kTile, n); ++i) {
        for (std::size_t j = std::max(left, i); j < std::min(left + kTile, n); ++j) {
          const double a = given[i * n + j] * first * second;
          const double b = given[j * n + i] * first * second;
          matrix[i * n + j] = matrix[j * n + i] = a + b;
          skew[j - left] = std::max(skew[j - left], std::fabs(a - b));
        }
      }
    }
  }
  return *std::max_element(skew, skew + kTile);
}

}  // namespace fastperm
