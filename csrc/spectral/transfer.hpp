// Moving matrices between a stack and the lanes. In the lanes a matrix is m x n with m >= n, stored by columns. So a
// wide or square one is transposed there, and keeps the order of its entries.
#pragma once

#include <algorithm>

#include "simd/transpose.hpp"
#include "spectral/columns.hpp"
#include "spectral/stack.hpp"

namespace fastperm::FASTPERM_ISA::spectral {

typedef float Floats __attribute__((vector_size(kVectorBytes / 2)));

inline Entry load_entries(const double* source) { return load(source); }

inline Entry load_entries(const float* source) {
  Floats floats;
  std::memcpy(&floats, source, sizeof floats);
  return __builtin_convertvector(floats, Entry::Raw);
}

inline void store_entries(double* target, Entry entries) { store(target, entries); }

inline void store_entries(float* target, Entry entries) {
  const Floats floats = __builtin_convertvector(entries.raw, Floats);
  std::memcpy(target, &floats, sizeof floats);
}

class Transfer {
 public:
  Transfer(const StackCall& call, Scratch& scratch)
      : call_(call), size_(call.rows * call.columns), places_(scratch, size_), staging_(scratch, kLanes * size_) {
    const bool tall = call.rows > call.columns;
    for (std::size_t i = 0; i < call.rows; ++i) {
      for (std::size_t j = 0; j < call.columns; ++j) {
        places_[i * call.columns + j] = std::uint32_t(tall ? j * call.rows + i : i * call.columns + j);
      }
    }
  }

  // Reads `count` matrices, from number `first`. Spare lanes repeat the last.
  void read(std::size_t first, std::size_t count, Entry* a) const {
    single() ? read_as<float>(first, count, a) : read_as<double>(first, count, a);
  }

  // Writes the matrices whose bit is set in `lanes`.
  void write(std::size_t first, unsigned lanes, const Entry* z) const {
    single() ? write_as<float>(first, lanes, z) : write_as<double>(first, lanes, z);
  }

  void write_value(std::size_t index, double value) const {
    single() ? write_value_as(index, float(value)) : write_value_as(index, value);
  }

 private:
  bool single() const { return call_.out.array.item_size == sizeof(float); }

  template <class T>
  bool is_plain(const Matrices& matrices) const {
    return matrices.array.holds_rows_of<T>() &&
           (call_.rows == 1 || matrices.row_stride == std::ptrdiff_t(call_.columns * sizeof(T)));
  }

  Tile tile(const Matrices& matrices, std::size_t index) const {
    return {matrices.array.row(call_.shape, index), matrices.row_stride, call_.rows, 0, call_.columns};
  }

  template <class T>
  T* staged(std::size_t lane) const {
    return reinterpret_cast<T*>(staging_.data() + lane * size_);
  }

  // Calls visit(e) for runs [e, e + kLanes) that cover the entries. The last may overlap the one before.
  template <class Visit>
  FASTPERM_INLINE void for_runs(Visit visit) const {
    const std::size_t size = size_;
    for (std::size_t e = 0; e < size; e += kLanes) visit(std::min(e, size - kLanes));
  }

  template <class T>
  void read_as(std::size_t first, std::size_t count, Entry* a) const {
    const bool plain = is_plain<T>(call_.x);
    const T* source[kLanes] = {};
    for (std::size_t lane = 0; lane < count; ++lane) {
      const Tile matrix = tile(call_.x, first + lane);
      if (!plain) gather(call_.x.array, matrix, staged<T>(lane), 1);
      source[lane] = plain ? reinterpret_cast<const T*>(matrix.first_row) : staged<T>(lane);
    }
    std::fill(source + count, source + kLanes, source[count - 1]);

    const std::uint32_t* const places = places_.data();
    if (size_ < kLanes) {
      for (std::size_t e = 0; e < size_; ++e) {
        for (std::size_t lane = 0; lane < kLanes; ++lane) a[places[e]].raw[lane] = source[lane][e];
      }
      return;
    }
    for_runs([&](std::size_t e) FASTPERM_INLINE {
      Entry square[kLanes];
      for_range(Fixed<kLanes>(), [&](std::size_t i) FASTPERM_INLINE { square[i] = load_entries(source[i] + e); });
      transpose(square);
      for_range(Fixed<kLanes>(), [&](std::size_t i) FASTPERM_INLINE { a[places[e + i]] = square[i]; });
    });
  }

  template <class T>
  void write_as(std::size_t first, unsigned lanes, const Entry* z) const {
    const bool plain = is_plain<T>(call_.out);
    T* target[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const bool direct = plain && lanes >> lane & 1;
      target[lane] = direct ? reinterpret_cast<T*>(tile(call_.out, first + lane).first_row) : staged<T>(lane);
    }

    const std::uint32_t* const places = places_.data();
    if (size_ < kLanes) {
      for (std::size_t e = 0; e < size_; ++e) {
        for (std::size_t lane = 0; lane < kLanes; ++lane) target[lane][e] = T(z[places[e]][lane]);
      }
    } else {
      for_runs([&](std::size_t e) FASTPERM_INLINE {
        Entry square[kLanes];
        for_range(Fixed<kLanes>(), [&](std::size_t i) FASTPERM_INLINE { square[i] = z[places[e + i]]; });
        transpose(square);
        for_range(Fixed<kLanes>(), [&](std::size_t i) FASTPERM_INLINE { store_entries(target[i] + e, square[i]); });
      });
    }
    for (std::size_t lane = 0; !plain && lane < kLanes; ++lane) {
      if (lanes >> lane & 1) scatter(staged<T>(lane), call_.out.array, tile(call_.out, first + lane));
    }
  }

  template <class T>
  void write_value_as(std::size_t index, T value) const {
    const Array& out = call_.out.array;
    char* const target = out.row(call_.shape, index);
    if (out.swapped) return scatter(&value, out, Tile{target, 0, 1, 0, 1});
    std::memcpy(target, &value, sizeof value);
  }

  const StackCall& call_;
  std::size_t size_;
  Buffer<std::uint32_t> places_;  // in the lanes, of each entry in C order
  Buffer<double> staging_;        // a contiguous matrix for each lane, for other layouts and types
};

}  // namespace fastperm::FASTPERM_ISA::spectral
