// The AVX-512 intrinsics of csrc/simd/avx512.hpp, on a CPU with AVX2. The Makefile includes this before each kernel.
// SIMDe provides most of them. Those that its version 0.7.4 lacks are written here, from their definitions by lane.
#pragma once

// First, so that the macros below do not rewrite its declarations.
#include <immintrin.h>

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512/add.h>
#include <simde/x86/avx512/blend.h>
#include <simde/x86/avx512/cmp.h>
#include <simde/x86/avx512/compress.h>
#include <simde/x86/avx512/fmadd.h>
#include <simde/x86/avx512/max.h>
#include <simde/x86/avx512/min.h>
#include <simde/x86/avx512/mov.h>
#include <simde/x86/avx512/sqrt.h>

namespace fastperm::emulated {

// Like the instructions, these two touch no memory in a lane whose bit is clear. The tests' guard pages rely on that.
template <class Vector, class T>
Vector masked_load(Vector fill, unsigned mask, const T* source) {
  for (unsigned lane = 0; lane < sizeof(Vector) / sizeof(T); ++lane) {
    if (mask >> lane & 1) fill[lane] = source[lane];
  }
  return fill;
}

template <class Vector, class T>
void masked_store(T* target, unsigned mask, Vector v) {
  for (unsigned lane = 0; lane < sizeof(Vector) / sizeof(T); ++lane) {
    if (mask >> lane & 1) target[lane] = v[lane];
  }
}

}  // namespace fastperm::emulated

// A later SIMDe may have its own.
#ifndef _mm512_mask_loadu_ps
#define _mm512_mask_loadu_ps fastperm::emulated::masked_load
#define _mm512_mask_loadu_pd fastperm::emulated::masked_load
#endif

#ifndef _mm512_mask_storeu_ps
#define _mm512_mask_storeu_ps fastperm::emulated::masked_store
#define _mm512_mask_storeu_pd fastperm::emulated::masked_store
#endif

#ifndef _mm512_maskz_sqrt_ps
#define _mm512_maskz_sqrt_ps(mask, a) simde_mm512_maskz_mov_ps(mask, simde_mm512_sqrt_ps(a))
#define _mm512_maskz_sqrt_pd(mask, a) simde_mm512_maskz_mov_pd(mask, simde_mm512_sqrt_pd(a))
#endif

#ifndef _mm512_mask3_fmadd_ps
#define _mm512_mask3_fmadd_ps(a, b, c, mask) simde_mm512_mask_mov_ps(c, mask, simde_mm512_fmadd_ps(a, b, c))
#define _mm512_mask3_fmadd_pd(a, b, c, mask) simde_mm512_mask_mov_pd(c, mask, simde_mm512_fmadd_pd(a, b, c))
#endif
