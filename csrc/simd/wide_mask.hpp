// Masks held in a vector register, all bits of a lane set or clear: what all but AVX-512 compare into.
#pragma once

#include "simd/arithmetic.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
struct Mask {
  // In 32-bit words even for double. Given 64-bit ones, GCC 12 makes selections of them that SSE2 cannot do.
  using Raw = Register<float>::Bits;
  Raw raw;

  int lane(std::size_t i) const { return raw[i * sizeof(T) / 4]; }  // -1 or 0
  typename Vec<T>::Bits bits() const { return reinterpret_cast<typename Vec<T>::Bits>(raw); }

  friend Mask operator&(Mask a, Mask b) { return {a.raw & b.raw}; }
  friend Mask operator|(Mask a, Mask b) { return {a.raw | b.raw}; }
  Mask operator!() const { return {~raw}; }
};

template <class T>
Mask<T> operator<(Vec<T> a, Vec<T> b) {
  return {reinterpret_cast<typename Mask<T>::Raw>(a.raw < b.raw)};
}

template <class T>
Mask<T> operator<=(Vec<T> a, Vec<T> b) {
  return {reinterpret_cast<typename Mask<T>::Raw>(a.raw <= b.raw)};
}

template <class T>
Mask<T> operator==(Vec<T> a, Vec<T> b) {
  return {reinterpret_cast<typename Mask<T>::Raw>(a.raw == b.raw)};
}

template <class T>
Mask<T> exceeds(Vec<T> a, Vec<T> b) {
  return !(a <= b);
}

template <class T>
Vec<T> zero_unless(Mask<T> m, Vec<T> a) {
  return reinterpret_cast<typename Vec<T>::Raw>(reinterpret_cast<typename Mask<T>::Raw>(a.raw) & m.raw);
}

template <class T>
Vec<T> add_where(Mask<T> m, Vec<T> a, Vec<T> sum) {
  return sum + zero_unless(m, a);
}

}  // namespace fastperm::FASTPERM_ISA
