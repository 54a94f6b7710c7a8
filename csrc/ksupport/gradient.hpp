// Writing the gradient of a gauge at a Top back onto the entries of its row.
#pragma once

#include "ksupport/top.hpp"

namespace fastperm::FASTPERM_ISA {

// (a / unit)^exponent. A small exponent lifts a ratio that underflows back to where it matters.
template <class T>
FASTPERM_INLINE inline Vec<T> power_of_ratio(Vec<T> a, Vec<T> unit, T exponent) {
  const Vec<T> ratio = a / unit;
  Vec<T> result = power(ratio, exponent);
  if (exponent >= T(0.5)) return result;
  for (unsigned bits = lane_bits((ratio < Vec<T>(kSmallest<T>)) & (Vec<T>(T(0)) < a)); bits != 0; bits &= bits - 1) {
    const unsigned lane = __builtin_ctz(bits);
    result.raw[lane] = T(std::exp2(exponent * (Wide(a[lane]) / unit[lane]).log2()));
  }
  return result;
}

// The gradient at an entry a of the head is height * (a / unit)^exponent, and at a filler it is `tail`.
template <class T>
struct Gradient {
  T floor, unit, exponent, height, tail;

  FASTPERM_INLINE Vec<T> on_head(Vec<T> a, Vec<T> elsewhere) const {
    const Mask<T> head = Vec<T>(floor) < a;
    if (exponent == 0) return where(head, Vec<T>(height), elsewhere);
    return any(head) ? where(head, power_of_ratio<T>(a, unit, exponent) * height, elsewhere) : elsewhere;
  }
};

// The gradient on the head and on the first `ties` non-zeros that equal the floor, and 0 elsewhere.
template <class T>
void write_atom(const T* g, std::size_t n, Gradient<T> gradient, std::size_t ties, T* out) {
  if (gradient.floor == 0) ties = 0;
  map_magnitudes(g, n, out, [&](Vec<T> a) FASTPERM_INLINE {
    const Mask<T> tied = a == Vec<T>(gradient.floor);
    const std::size_t found = count(tied);
    Vec<T> rest = where(tied, Vec<T>(gradient.tail), Vec<T>(T(0)));
    if (found > ties) {
      rest = T(0);
      for (unsigned bits = lane_bits(tied); ties > 0; bits &= bits - 1, --ties) {
        rest.raw[__builtin_ctz(bits)] = gradient.tail;
      }
    } else {
      ties -= found;
    }
    return gradient.on_head(a, rest);
  });
}

// The same on the k largest of a row of any length.
template <class T>
void write_atom(const Workspace& work, const T* g, std::size_t n, std::size_t k, const Selection<T>& selection,
                Gradient<T> gradient, T* out) {
  std::size_t ties = k - selection.above;
  if (selection.ties <= ties) {  // the usual case: no tie is left out
    gradient.floor = previous(gradient.floor);
    return map_magnitudes(work, g, n, out, [gradient](Vec<T> a) FASTPERM_INLINE { return gradient.on_head(a, T(0)); });
  }
  if (n <= kBlock) return write_atom(g, n, gradient, ties, out);
  // Each block must know how many of the ties are its own.
  const Buffer<std::size_t> share(work.scratch, n / kBlock + 1);
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    std::size_t found = 0;
    scan(work.ahead, g + begin, length, kNan<T>,
         [&](Vec<T> v) FASTPERM_INLINE { found += count(abs(v) == Vec<T>(gradient.floor)); });
    share[begin / kBlock] = found;
  });
  for (std::size_t block = 0; block * kBlock < n; ++block) {
    share[block] = std::min(share[block], ties);
    ties -= share[block];
  }
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    write_atom(g + begin, length, gradient, share[begin / kBlock], out + begin);
  });
}

}  // namespace fastperm::FASTPERM_ISA
