#include "runtime/array.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <stdexcept>

namespace fastperm {
namespace {

template <class Stored>
Stored read(const char* source, bool swapped) {
  char bytes[sizeof(Stored)];
  Stored value;
  if (swapped) std::reverse_copy(source, source + sizeof value, bytes);
  std::memcpy(&value, swapped ? bytes : source, sizeof value);
  return value;
}

template <class Stored>
void write(char* target, bool swapped, Stored value) {
  std::memcpy(target, &value, sizeof value);
  if (swapped) std::reverse(target, target + sizeof value);
}

// Calls visit(row, column) for each entry of a tile, with the inner loop along the smaller stride.
template <class Visit>
void for_entries(const Array& array, const Tile& tile, Visit visit) {
  const std::size_t count = tile.count, begin = tile.begin, end = begin + tile.length;
  if (count > 1 && std::abs(tile.stride) < std::abs(array.step)) {
    for (std::size_t j = begin; j < end; ++j) {
      for (std::size_t i = 0; i < count; ++i) visit(i, j);
    }
  } else {
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = begin; j < end; ++j) visit(i, j);
    }
  }
}

// The addresses of a tile's entries. A copy of its own tells the compiler that no store can change it.
struct Addresses {
  char* first_row;
  std::ptrdiff_t stride, step;

  Addresses(const Array& array, const Tile& tile) : first_row(tile.first_row), stride(tile.stride), step(array.step) {}
  char* operator()(std::size_t i, std::size_t j) const {
    return first_row + std::ptrdiff_t(i) * stride + std::ptrdiff_t(j) * step;
  }
};

template <class T, class Decode>
void gather_with(const Array& array, const Tile& tile, T* buffer, Decode decode) {
  const Addresses at(array, tile);
  const std::size_t n = array.n;
  if (array.swapped) {
    for_entries(array, tile, [=](std::size_t i, std::size_t j) { buffer[i * n + j] = T(decode(at(i, j), true)); });
  } else {
    for_entries(array, tile, [=](std::size_t i, std::size_t j) { buffer[i * n + j] = T(decode(at(i, j), false)); });
  }
}

template <class Stored, class T>
void gather_as(const Array& array, const Tile& tile, T* buffer) {
  gather_with(array, tile, buffer, [](const char* source, bool swapped) { return read<Stored>(source, swapped); });
}

template <class Signed>
void gather_integers(const Array& array, const Tile& tile, double* buffer) {
  if (array.kind == 'i') return gather_as<Signed>(array, tile, buffer);
  gather_as<std::make_unsigned_t<Signed>>(array, tile, buffer);
}

// IEEE half precision: 1 sign, 5 exponent and 10 fraction bits.
float decode_half(const char* source, bool swapped) {
  const std::uint32_t half = read<std::uint16_t>(source, swapped), size = half & 0x7fff;
  const std::uint32_t bits = (size << 13) + (size >= 0x7c00 ? 255 - 31 : 127 - 15) * (1u << 23);
  float value;
  std::memcpy(&value, &bits, sizeof value);
  if (size < 0x400) value = float(size) * 0x1p-24f;
  return half & 0x8000 ? -value : value;
}

double modulus(double real, double imaginary) {
  const double square = real * real + imaginary * imaginary;
  if (square > 0x1p-900 && square < 0x1p900) return std::sqrt(square);
  return std::isnan(square) ? square : std::hypot(real, imaginary);  // hypot(inf, NaN) would hide the NaN
}

template <class Part, class T>
void gather_moduli(const Array& array, const Tile& tile, T* buffer, double scale) {
  gather_with(array, tile, buffer, [scale](const char* source, bool swapped) {
    return modulus(scale * read<Part>(source, swapped), scale * read<Part>(source + sizeof(Part), swapped));
  });
}

}  // namespace

template <class T>
void gather(const Array& array, const Tile& tile, T* buffer, double scale) {
  if (array.kind == 'c') {
    array.item_size == 8 ? gather_moduli<float>(array, tile, buffer, scale)
                         : gather_moduli<double>(array, tile, buffer, scale);
  } else if (array.kind == 'f' && array.item_size == 2) {
    gather_with(array, tile, buffer, [](const char* source, bool swapped) { return decode_half(source, swapped); });
  } else if (array.kind == 'f' && array.item_size == 4) {
    gather_as<float>(array, tile, buffer);
  } else if constexpr (std::is_same_v<T, float>) {
    throw std::logic_error("fastperm: only narrow floats are computed in float");
  } else if (array.kind == 'f') {
    gather_as<double>(array, tile, buffer);
  } else if (array.kind == 'b') {
    gather_with(array, tile, buffer, [](const char* source, bool) { return *source != 0; });
  } else {
    switch (array.item_size) {
      case 1: return gather_integers<std::int8_t>(array, tile, buffer);
      case 2: return gather_integers<std::int16_t>(array, tile, buffer);
      case 4: return gather_integers<std::int32_t>(array, tile, buffer);
      default: return gather_integers<std::int64_t>(array, tile, buffer);
    }
  }
}

template <class T>
void scatter(const T* buffer, const Array& array, const Tile& tile) {
  const Addresses at(array, tile);
  const std::size_t n = array.n;
  const bool swapped = array.swapped;
  if (array.kind == 'b')
    return for_entries(array, tile, [=](std::size_t i, std::size_t j) { *at(i, j) = buffer[i * n + j] != 0; });
  for_entries(array, tile, [=](std::size_t i, std::size_t j) { write(at(i, j), swapped, buffer[i * n + j]); });
}

template <class T>
void scatter_with_phase(const T* buffer, double scale, const Array& x, const Tile& x_tile, const Array& out,
                        const Tile& out_tile) {
  const Addresses source(x, x_tile), target(out, out_tile);
  for_entries(out, out_tile, [&](std::size_t i, std::size_t j) {
    double real = read<T>(source(i, j), x.swapped), imaginary = read<T>(source(i, j) + sizeof(T), x.swapped);
    double size = modulus(real, imaginary), value = buffer[i * out.n + j];
    // A modulus that overflows or is subnormal would spoil the phase.
    const double lift = size > 0x1p900 ? 0x1p-200 : size < 0x1p-900 ? 0x1p200 : 1;
    if (lift != 1) size = modulus(real * lift, imaginary * lift);
    // An entry that the kernel left alone keeps its very bits. The phase of 0 is taken as 1.
    const bool unchanged = std::isfinite(value) && value * (scale * lift) == (scale == 1 ? T(size) : size);
    if (size == 0) {
      real = value * scale;
      imaginary = value * 0;
    } else if (!unchanged) {
      real = value * (real * lift / size) * scale;
      imaginary = value * (imaginary * lift / size) * scale;
    }
    write(target(i, j), out.swapped, T(real));
    write(target(i, j) + sizeof(T), out.swapped, T(imaginary));
  });
}

template void gather(const Array&, const Tile&, float*, double);
template void gather(const Array&, const Tile&, double*, double);
template void scatter(const float*, const Array&, const Tile&);
template void scatter(const double*, const Array&, const Tile&);
template void scatter_with_phase(const float*, double, const Array&, const Tile&, const Array&, const Tile&);
template void scatter_with_phase(const double*, double, const Array&, const Tile&, const Array&, const Tile&);

}  // namespace fastperm
