// Transposition of a square of vectors, in shuffles that each cost one instruction.
#pragma once

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {

// Within each 128-bit segment of `Segment` lanes, interleaves the low or the high halves of two vectors.
template <std::size_t Size, std::size_t Segment, bool High>
struct Interleave {
  static constexpr int source(std::size_t i) {
    return int(i % 2 * Size + i / Segment * Segment + i % Segment / 2 + High * Segment / 2);
  }
};

// Takes the even or the odd runs of `Run` lanes of two vectors, in turn from each.
template <std::size_t Size, std::size_t Run, bool Odd>
struct AlternateRuns {
  static constexpr int source(std::size_t i) { return int((i & Run ? Size : 0) + (i & ~Run) + Odd * Run); }
};

// Swaps the off-diagonal blocks of order Run, 2 Run, ..., of the square.
template <std::size_t Run, class T>
FASTPERM_INLINE inline void swap_blocks(Vec<T>* v) {
  constexpr std::size_t W = Vec<T>::size;
  if constexpr (Run < W) {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < W; ++i) {
      if (i & Run) continue;
      const Vec<T> a = v[i], b = v[i + Run];
      v[i] = shuffle<AlternateRuns<W, Run, false>>(a, b);
      v[i + Run] = shuffle<AlternateRuns<W, Run, true>>(a, b);
    }
    swap_blocks<2 * Run>(v);
  }
}

// Transposes each square of 128-bit segments on its own.
template <class T>
FASTPERM_INLINE inline void transpose_segments(Vec<T>* v) {
  constexpr std::size_t W = Vec<T>::size;
  constexpr std::size_t kSegment = 16 / sizeof(T);
  using Low = Interleave<W, kSegment, false>;
  using High = Interleave<W, kSegment, true>;
#pragma GCC unroll 16
  for (std::size_t i = 0; i < W; i += kSegment) {
    Vec<T>* const s = v + i;
    if constexpr (kSegment == 2) {
      const Vec<T> a = s[0], b = s[1];
      s[0] = shuffle<Low>(a, b);
      s[1] = shuffle<High>(a, b);
    } else {
      const Vec<T> a = shuffle<Low>(s[0], s[2]), b = shuffle<High>(s[0], s[2]);
      const Vec<T> c = shuffle<Low>(s[1], s[3]), d = shuffle<High>(s[1], s[3]);
      s[0] = shuffle<Low>(a, c);
      s[1] = shuffle<High>(a, c);
      s[2] = shuffle<Low>(b, d);
      s[3] = shuffle<High>(b, d);
    }
  }
}

template <class T>
FASTPERM_INLINE inline void transpose(Vec<T>* v) {
  transpose_segments(v);
  swap_blocks<16 / sizeof(T)>(v);
}

// The transpose of the vectors at row(0), row(1), ...
template <class T, class Row>
FASTPERM_INLINE inline void load_transposed(Row row, Vec<T>* v) {
  constexpr std::size_t W = Vec<T>::size;
#if defined(FASTPERM_AVX2)
  // Loading by halves saves the shuffles across segments, which are the slow ones.
#pragma GCC unroll 16
  for (std::size_t i = 0; i < W; ++i) {
    const std::size_t low = i % (W / 2);
    const std::size_t offset = i - low;
    v[i] = load_halves(row(low) + offset, row(low + W / 2) + offset);
  }
  transpose_segments(v);
#else
#pragma GCC unroll 16
  for (std::size_t i = 0; i < W; ++i) v[i] = load(row(i));
  transpose(v);
#endif
}

}  // namespace fastperm::FASTPERM_ISA
