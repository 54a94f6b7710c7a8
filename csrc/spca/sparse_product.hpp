// The product of two sparse matrices, as a dense one. SciPy's builds a sparse result, which takes several times as
// long.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fastperm {

struct CompressedRows {
  const std::int64_t* starts;
  const std::int64_t* columns;
  const double* values;
};

// out -= left * right, where `out` is rows x width, in C order. Each entry takes its terms in the order of left's row.
inline void subtract_product(CompressedRows left, CompressedRows right, double* out, std::size_t rows,
                             std::size_t width) {
  for (std::size_t i = 0; i < rows; ++i, out += width) {
    for (std::int64_t e = left.starts[i]; e < left.starts[i + 1]; ++e) {
      const double factor = left.values[e];
      const std::int64_t* const span = right.starts + left.columns[e];
      for (std::int64_t f = span[0]; f < span[1]; ++f) out[right.columns[f]] -= factor * right.values[f];
    }
  }
}

}  // namespace fastperm
