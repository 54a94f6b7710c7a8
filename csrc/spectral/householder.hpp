// The QR decomposition of a tall matrix, A = Q [R; 0]. A function of the singular values of A is Q [f(R); 0], so the
// iteration need only see R.
//
// Q is H_0 ... H_(n-1). For a column x from the diagonal down, let beta = -sign(x_0) |x| and v = x - beta e_0. Then
// H = I + v v' / (beta v_0) takes x to beta e_0.
//
// Each reflection adds a multiple of its v, so Q y = y + sum_j w_j v_j, where
//   w_j = (v_j'y + sum_(l > j) v_j'v_l w_l) / (beta v_0).
// The products v_j'v_l serve every y, and a column of [F; 0] then takes one pass.
#pragma once

#include "spectral/columns.hpp"

namespace fastperm::FASTPERM_ISA::spectral {

// Leaves each v in its column of the m x n matrix `a`, and 1 / (beta v_0) in `factors`. Writes R' to `lower`.
inline void factor_qr(Entry* a, std::size_t m, std::size_t n, Entry* factors, Entry* lower) {
  // A smaller sum of squares may have lost digits to underflow. It is far below the rounding of a matrix in range.
  constexpr double kLeastSquare = 0x1p-700;
  for (std::size_t j = 0; j < n; ++j) {
    Entry* const v = a + j * m + j;
    const Entry below = long_dot(v + 1, v + 1, m - j - 1);
    const LaneMask reflects = Entry(kLeastSquare) < below;
    const Entry beta = negated(with_sign(sqrt(fma(v[0], v[0], below)), v[0]));
    for (std::size_t c = 0; c < j; ++c) lower[j * n + c] = 0.0;
    lower[j * n + j] = where(reflects, beta, v[0]);
    v[0] = v[0] - beta;
    factors[j] = only(reflects, Entry(1.0) / (beta * v[0]));
    for (std::size_t c = j + 1; c < n; ++c) {
      Entry* const y = a + c * m + j;
      const Entry weight = factors[j] * long_dot(v, y, m - j);
      for_range(m - j, [&](std::size_t i) FASTPERM_INLINE { y[i] = fma(weight, v[i], y[i]); });
      lower[j * n + c] = std::exchange(y[0], Entry(0.0));
    }
  }
}

// Writes Q [F; 0] to the m x n matrix z, given F' as `square`. `work` has room for n (n + 1) entries.
template <class Order>
void multiply_by_q(const Entry* a, std::size_t m, Order n, const Entry* factors, const Entry* square, Entry* work,
                   Entry* z) {
  Entry* const weights = work;
  Entry* const gram = work + n;
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t l = j + 1; l < n; ++l) gram[j * n + l] = long_dot(a + j * m + l, a + l * m + l, m - l);
  }
  for (std::size_t c = 0; c < n; ++c) {
    for (std::size_t j = n; j-- > 0;) {
      Entry sum = dot(gram + j * n + j + 1, weights + j + 1, n - j - 1);
      for (std::size_t i = j; i < n; ++i) sum = fma(a[j * m + i], square[i * n + c], sum);
      weights[j] = factors[j] * sum;
    }
    Entry* const column = z + c * m;
    combine_columns(a, m, n, weights, column);
    for (std::size_t i = 0; i < n; ++i) column[i] = column[i] + square[i * n + c];
  }
}

}  // namespace fastperm::FASTPERM_ISA::spectral
