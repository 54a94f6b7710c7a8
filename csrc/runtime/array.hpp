// A strided array of any element type, seen as a sequence of rows.
#pragma once

#include <cstddef>

namespace fastperm {

constexpr int kMostAxes = 64;

// The batch axes of a call, outermost first. Rows are numbered in C order.
struct BatchShape {
  int axes;
  std::size_t lengths[kMostAxes];
};

struct Array {
  char* data;
  char kind;      // 'b' (bool), 'i', 'u', 'f' or 'c' (complex)
  int item_size;  // in bytes
  bool swapped;   // in the other byte order
  bool aligned;
  std::size_t n;                      // entries per row
  std::ptrdiff_t step;                // bytes from one entry of a row to the next
  std::ptrdiff_t strides[kMostAxes];  // bytes along each batch axis

  char* row(const BatchShape& shape, std::size_t index) const {
    char* start = data;
    for (int axis = shape.axes - 1; axis > 0; --axis) {
      start += std::ptrdiff_t(index % shape.lengths[axis]) * strides[axis];
      index /= shape.lengths[axis];
    }
    return start + std::ptrdiff_t(index) * strides[0];
  }

  // Whether a kernel of type T can use the rows where they are.
  template <class T>
  bool holds_rows_of() const {
    return kind == 'f' && item_size == sizeof(T) && !swapped && aligned && (n == 1 || step == sizeof(T));
  }
};

// Entries [begin, begin + length) of `count` rows that start `stride` bytes apart.
struct Tile {
  char* first_row;
  std::ptrdiff_t stride;
  std::size_t count, begin, length;
};

// Each of these works between a tile of an array, and a buffer of whole rows of array.n entries, one after another.

// Converts to T; complex entries give scale * modulus.
template <class T>
void gather(const Array& array, const Tile& tile, T* buffer, double scale);

// Writes to an array of bool, or of T in any byte order and alignment.
template <class T>
void scatter(const T* buffer, const Array& array, const Tile& tile);

// Writes scale * buffer to the complex array `out`, with the phases of `x`, which may be the same array.
template <class T>
void scatter_with_phase(const T* buffer, double scale, const Array& x, const Tile& x_tile, const Array& out,
                        const Tile& out_tile);

}  // namespace fastperm
