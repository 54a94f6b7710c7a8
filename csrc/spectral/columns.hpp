// Small matrices, one in each SIMD lane. A matrix is stored by columns, and each entry is a vector of doubles.
#pragma once

#include <type_traits>

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA::spectral {

using Entry = Vec<double>;
using LaneMask = Mask<double>;
constexpr std::size_t kLanes = Entry::size;

// A length, or an order, is a std::size_t or one of these, for which the loops unroll.
template <std::size_t N>
using Fixed = std::integral_constant<std::size_t, N>;

inline LaneMask no_lanes() { return Entry(1.0) < Entry(0.0); }

inline Entry negated(Entry a) { return -a.raw; }

inline Entry times_sign(Entry a, Entry b) { return Entry::from_bits(a.bits() ^ (b.bits() & Entry(-0.0).bits())); }

inline Entry only(LaneMask lanes, Entry a) { return where(lanes, a, Entry(0.0)); }

// The vectors that n doubles fill.
inline std::size_t vectors_for(std::size_t n) { return (n + kLanes - 1) / kLanes; }

template <std::size_t N>
Fixed<(N + kLanes - 1) / kLanes> vectors_for(Fixed<N>) {
  return {};
}

// Calls body(i) for each i < n.
template <class Body>
FASTPERM_INLINE inline void for_range(std::size_t n, Body body) {
#pragma GCC unroll 2
  for (std::size_t i = 0; i < n; ++i) body(i);
}

template <std::size_t N, class Body>
FASTPERM_INLINE inline void for_range(Fixed<N>, Body body) {
#pragma GCC unroll 8
  for (std::size_t i = 0; i < N; ++i) body(i);
}

// The sum of x[i] y[i] over i < n, in one chain: for short columns, where several sums overlap.
template <class Length>
FASTPERM_INLINE inline Entry dot(const Entry* x, const Entry* y, Length n) {
  Entry sum = 0.0;
  for_range(n, [&](std::size_t i) FASTPERM_INLINE { sum = fma(x[i], y[i], sum); });
  return sum;
}

// The same for long columns. Sums by blocks keep the chains of roundings short.
inline Entry long_dot(const Entry* x, const Entry* y, std::size_t n) {
  constexpr std::size_t kChains = 4, kPerBlock = 128;
  Entry total = 0.0;
  std::size_t i = 0;
  while (i + kChains <= n) {
    Entry sum[kChains] = {0.0, 0.0, 0.0, 0.0};
    for (const std::size_t end = i + kPerBlock < n ? i + kPerBlock : n; i + kChains <= end; i += kChains) {
      for_range(Fixed<kChains>(), [&](std::size_t c) FASTPERM_INLINE { sum[c] = fma(x[i + c], y[i + c], sum[c]); });
    }
    total = total + ((sum[0] + sum[1]) + (sum[2] + sum[3]));
  }
  for (; i < n; ++i) total = fma(x[i], y[i], total);
  return total;
}

// Writes the sum of weights[j] times column j of the m x n matrix `a`.
template <class Order>
FASTPERM_INLINE inline void combine_columns(const Entry* a, std::size_t m, Order n, const Entry* weights, Entry* sum) {
  const auto some_rows = [&](std::size_t first, auto rows) FASTPERM_INLINE {
    Entry part[decltype(rows)::value];
    for_range(rows, [&](std::size_t i) FASTPERM_INLINE { part[i] = 0.0; });
    for_range(n, [&](std::size_t j) FASTPERM_INLINE {
      for_range(rows, [&](std::size_t i) FASTPERM_INLINE { part[i] = fma(weights[j], a[j * m + first + i], part[i]); });
    });
    for_range(rows, [&](std::size_t i) FASTPERM_INLINE { sum[first + i] = part[i]; });
  };
  std::size_t i = 0;
  for (; i + 4 <= m; i += 4) some_rows(i, Fixed<4>());
  for (; i < m; ++i) some_rows(i, Fixed<1>());
}

// The largest magnitude. It may miss a NaN.
template <class Length>
FASTPERM_INLINE inline Entry largest_magnitude(const Entry* x, Length n) {
  Entry largest = 0.0;
  for_range(n, [&](std::size_t i) FASTPERM_INLINE { largest = max(largest, abs(x[i])); });
  return largest;
}

// Takes an n x n matrix that is the same in all lanes, and lays each column across the lanes, padded with zeros.
template <class Order>
void pack_columns(const Entry* matrix, Order n, Entry* packed) {
  const std::size_t length = vectors_for(n);
  for (std::size_t j = 0; j < n; ++j) {
    Entry* const column = packed + j * length;
    column[length - 1] = 0.0;
    for_range(n, [&](std::size_t i) FASTPERM_INLINE { column[i / kLanes].raw[i % kLanes] = matrix[j * n + i][0]; });
  }
}

template <class Order>
void unpack_columns(const Entry* packed, Order n, Entry* matrix) {
  for (std::size_t j = 0; j < n; ++j) {
    const Entry* const column = packed + j * vectors_for(n);
    for_range(n, [&](std::size_t i) FASTPERM_INLINE { matrix[j * n + i] = column[i / kLanes][i % kLanes]; });
  }
}

inline Entry sum_of_magnitudes(const Entry* x, std::size_t n) {
  Entry sum = n % 2 ? abs(x[n - 1]) : Entry(0.0);
  for_range(n / 2, [&](std::size_t i) FASTPERM_INLINE { sum = sum + (abs(x[2 * i]) + abs(x[2 * i + 1])); });
  return sum;
}

}  // namespace fastperm::FASTPERM_ISA::spectral
