// The QR decomposition of a tall matrix, A = Q [R; 0]. A function of the singular values of A is Q [f(R); 0], so the
// iteration need only see R.
//
// Q is H_0 ... H_(n-1). For a column x from the diagonal down, let beta = -sign(x_0) |x| and v = x - beta e_0. Then
// H = I + v v' / (beta v_0) takes x to beta e_0.
#pragma once

#include "spectral/columns.hpp"

namespace fastperm::FASTPERM_ISA::spectral {

// y += factor (v'y) v
inline void reflect(const Entry* v, Entry factor, Entry* y, std::size_t length) {
  const Entry weight = factor * long_dot(v, y, length);
  for_range(length, [&](std::size_t i) FASTPERM_INLINE { y[i] = fma(weight, v[i], y[i]); });
}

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
      reflect(v, factors[j], a + c * m + j, m - j);
      lower[j * n + c] = a[c * m + j];
    }
  }
}

// Writes Q [F; 0] to the m x n matrix z, given F' as `square`.
inline void multiply_by_q(const Entry* a, std::size_t m, std::size_t n, const Entry* factors, const Entry* square,
                          Entry* z) {
  for (std::size_t c = 0; c < n; ++c) {
    Entry* const column = z + c * m;
    for (std::size_t i = 0; i < n; ++i) column[i] = square[i * n + c];
    for (std::size_t i = n; i < m; ++i) column[i] = 0.0;
    for (std::size_t j = n; j-- > 0;) reflect(a + j * m + j, factors[j], column + j, m - j);
  }
}

}  // namespace fastperm::FASTPERM_ISA::spectral
