// Vec<T> and the operations that the compiler's vector extension gives on every instruction set.
// Included by avx512.hpp, avx2.hpp or portable.hpp, after they define kVectorBytes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

// For the small functions and lambdas of a hot loop, whose vectors must stay in registers.
#define FASTPERM_INLINE __attribute__((always_inline))

namespace fastperm::FASTPERM_ISA {

template <class T>
struct Register;

template <>
struct Register<float> {
  typedef float Raw __attribute__((vector_size(kVectorBytes)));
  typedef std::int32_t Bits __attribute__((vector_size(kVectorBytes)));
};

template <>
struct Register<double> {
  typedef double Raw __attribute__((vector_size(kVectorBytes)));
  typedef std::int64_t Bits __attribute__((vector_size(kVectorBytes)));
};

template <class T>
struct Vec {
  using Raw = typename Register<T>::Raw;
  using Bits = typename Register<T>::Bits;
  static constexpr std::size_t size = kVectorBytes / sizeof(T);

  Raw raw;

  Vec() = default;
  Vec(Raw value) : raw(value) {}
  Vec(T value) : raw(value - Raw{}) {}  // subtracting zero keeps the sign of -0

  static Vec from_bits(Bits bits) { return reinterpret_cast<Raw>(bits); }
  Bits bits() const { return reinterpret_cast<Bits>(raw); }
  T operator[](std::size_t lane) const { return raw[lane]; }

  friend Vec operator+(Vec a, Vec b) { return a.raw + b.raw; }
  friend Vec operator-(Vec a, Vec b) { return a.raw - b.raw; }
  friend Vec operator*(Vec a, Vec b) { return a.raw * b.raw; }
  friend Vec operator/(Vec a, Vec b) { return a.raw / b.raw; }
};

template <class T>
Vec<T> load(const T* source) {
  typename Vec<T>::Raw raw;
  std::memcpy(&raw, source, sizeof raw);
  return raw;
}

template <class T>
void store(T* target, Vec<T> v) {
  std::memcpy(target, &v.raw, sizeof v.raw);
}

template <class T>
Vec<T> abs(Vec<T> v) {
  return Vec<T>::from_bits(v.bits() & ~Vec<T>(T(-0.0)).bits());
}

// `magnitude` times the sign of `x`. Adding zero turns -0 into 0.
template <class T>
Vec<T> with_sign(Vec<T> magnitude, Vec<T> x) {
  return Vec<T>::from_bits(magnitude.bits() ^ (x.bits() & Vec<T>(T(-0.0)).bits())) + T(0);
}

}  // namespace fastperm::FASTPERM_ISA
