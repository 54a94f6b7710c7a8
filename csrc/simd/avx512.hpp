// The primitives of vec.hpp for AVX-512 (F, DQ and VL).
#pragma once

#include <immintrin.h>

#include <type_traits>

namespace fastperm::avx512 {
constexpr unsigned kVectorBytes = 64;
}

#include "simd/arithmetic.hpp"

namespace fastperm::avx512 {

template <class T>
struct Mask {
  using Raw = std::conditional_t<sizeof(T) == 4, __mmask16, __mmask8>;
  Raw raw;

  friend Mask operator&(Mask a, Mask b) { return {Raw(a.raw & b.raw)}; }
  friend Mask operator|(Mask a, Mask b) { return {Raw(a.raw | b.raw)}; }
  Mask operator!() const { return {Raw(~raw)}; }
};

template <class T>
unsigned lane_bits(Mask<T> m) {
  return m.raw;
}

template <class T>
std::size_t count(Mask<T> m) {
  return __builtin_popcount(m.raw);
}

// The zero-masked forms of min, max and sqrt compile to the plain instructions, and do not trip the false
// "uninitialized" warning that GCC 12 gives for those.
#define FASTPERM_PRIMITIVES(T, suffix)                                                                             \
  inline Mask<T> operator<(Vec<T> a, Vec<T> b) { return {_mm512_cmp_##suffix##_mask(a.raw, b.raw, _CMP_LT_OQ)}; }  \
  inline Mask<T> operator<=(Vec<T> a, Vec<T> b) { return {_mm512_cmp_##suffix##_mask(a.raw, b.raw, _CMP_LE_OQ)}; } \
  inline Mask<T> operator==(Vec<T> a, Vec<T> b) { return {_mm512_cmp_##suffix##_mask(a.raw, b.raw, _CMP_EQ_OQ)}; } \
  inline Mask<T> exceeds(Vec<T> a, Vec<T> b) { return {_mm512_cmp_##suffix##_mask(a.raw, b.raw, _CMP_NLE_UQ)}; }   \
  inline Vec<T> min(Vec<T> a, Vec<T> b) { return _mm512_maskz_min_##suffix(-1, a.raw, b.raw); }                    \
  inline Vec<T> max(Vec<T> a, Vec<T> b) { return _mm512_maskz_max_##suffix(-1, a.raw, b.raw); }                    \
  inline Vec<T> sqrt(Vec<T> a) { return _mm512_maskz_sqrt_##suffix(-1, a.raw); }                                   \
  inline Vec<T> fma(Vec<T> a, Vec<T> b, Vec<T> c) { return _mm512_fmadd_##suffix(a.raw, b.raw, c.raw); }           \
  inline Vec<T> where(Mask<T> m, Vec<T> a, Vec<T> b) { return _mm512_mask_blend_##suffix(m.raw, b.raw, a.raw); }   \
  inline Vec<T> add_where(Mask<T> m, Vec<T> a, Vec<T> sum) {                                                       \
    return _mm512_mask_add_##suffix(sum.raw, m.raw, sum.raw, a.raw);                                               \
  }                                                                                                                \
  inline Vec<T> fma_where(Mask<T> m, Vec<T> a, Vec<T> b, Vec<T> sum) {                                             \
    return _mm512_mask3_fmadd_##suffix(a.raw, b.raw, sum.raw, m.raw);                                              \
  }                                                                                                                \
  inline Vec<T> load_first(const T* source, std::size_t n, T fill) {                                               \
    return _mm512_mask_loadu_##suffix(Vec<T>(fill).raw, (1u << n) - 1, source);                                    \
  }                                                                                                                \
  inline void store_first(T* target, std::size_t n, Vec<T> v) {                                                    \
    _mm512_mask_storeu_##suffix(target, (1u << n) - 1, v.raw);                                                     \
  }                                                                                                                \
  inline T* compress(T* target, Mask<T> m, Vec<T> v) {                                                             \
    store(target, Vec<T>(_mm512_mask_compress_##suffix(v.raw, m.raw, v.raw)));                                     \
    return target + count(m);                                                                                      \
  }

FASTPERM_PRIMITIVES(float, ps)
FASTPERM_PRIMITIVES(double, pd)
#undef FASTPERM_PRIMITIVES

}  // namespace fastperm::avx512
