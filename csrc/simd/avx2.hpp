// The primitives of vec.hpp for AVX2 with FMA.
#pragma once

#include <immintrin.h>

namespace fastperm::avx2 {
constexpr unsigned kVectorBytes = 32;
}

#include "simd/wide_mask.hpp"

namespace fastperm::avx2 {

// AVX2 has no compress instruction: for each mask, the 32-bit words that move its lanes to the front.
template <class T>
struct CompressTable {
  static constexpr int lanes = Vec<T>::size;
  static constexpr int words_per_lane = sizeof(T) / 4;
  alignas(32) std::int32_t order[1 << lanes][8] = {};

  constexpr CompressTable() {
    for (int mask = 0; mask < (1 << lanes); ++mask) {
      int next = 0;
      for (int word = 0; word < 8; ++word) {
        if (mask >> (word / words_per_lane) & 1) order[mask][next++] = word;
      }
    }
  }
};

template <class T>
inline constexpr CompressTable<T> kCompress{};

template <class T>
__m256i first_lanes(std::size_t n) {
  return _mm256_cmpgt_epi32(_mm256_set1_epi32(int(n * sizeof(T) / 4)), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}

#define FASTPERM_PRIMITIVES(T, suffix)                                                                       \
  inline unsigned lane_bits(Mask<T> m) { return _mm256_movemask_##suffix(Vec<T>::from_bits(m.bits()).raw); } \
  inline Vec<T> min(Vec<T> a, Vec<T> b) { return _mm256_min_##suffix(a.raw, b.raw); }                        \
  inline Vec<T> max(Vec<T> a, Vec<T> b) { return _mm256_max_##suffix(a.raw, b.raw); }                        \
  inline Vec<T> sqrt(Vec<T> a) { return _mm256_sqrt_##suffix(a.raw); }                                       \
  inline Vec<T> fma(Vec<T> a, Vec<T> b, Vec<T> c) { return _mm256_fmadd_##suffix(a.raw, b.raw, c.raw); }     \
  inline Vec<T> where(Mask<T> m, Vec<T> a, Vec<T> b) {                                                       \
    return _mm256_blendv_##suffix(b.raw, a.raw, Vec<T>::from_bits(m.bits()).raw);                            \
  }                                                                                                          \
  inline Vec<T> fma_where(Mask<T> m, Vec<T> a, Vec<T> b, Vec<T> sum) {                                       \
    return fma(zero_unless(m, a), zero_unless(m, b), sum);                                                   \
  }                                                                                                          \
  inline Vec<T> load_first(const T* source, std::size_t n, T fill) {                                         \
    const __m256i live = first_lanes<T>(n);                                                                  \
    const Mask<T> m{reinterpret_cast<Mask<T>::Raw>(live)};                                                   \
    return Vec<T>::from_bits(Vec<T>(_mm256_maskload_##suffix(source, live)).bits() |                         \
                             zero_unless(!m, Vec<T>(fill)).bits());                                          \
  }                                                                                                          \
  inline void store_first(T* target, std::size_t n, Vec<T> v) {                                              \
    if (n == Vec<T>::size) return store(target, v); /* a masked store is microcoded on AMD */                \
    _mm256_maskstore_##suffix(target, first_lanes<T>(n), v.raw);                                             \
  }

FASTPERM_PRIMITIVES(float, ps)
FASTPERM_PRIMITIVES(double, pd)
#undef FASTPERM_PRIMITIVES

inline Vec<float> load_halves(const float* low, const float* high) { return _mm256_loadu2_m128(high, low); }
inline Vec<double> load_halves(const double* low, const double* high) { return _mm256_loadu2_m128d(high, low); }

template <class T>
std::size_t count(Mask<T> m) {
  return __builtin_popcount(lane_bits(m));
}

template <class T>
T* compress(T* target, Mask<T> m, Vec<T> v) {
  const __m256i order = _mm256_load_si256(reinterpret_cast<const __m256i*>(kCompress<T>.order[lane_bits(m)]));
  const __m256 moved = _mm256_permutevar8x32_ps(reinterpret_cast<__m256>(v.raw), order);
  store(target, Vec<T>(reinterpret_cast<typename Vec<T>::Raw>(moved)));
  return target + count(m);
}

}  // namespace fastperm::avx2
