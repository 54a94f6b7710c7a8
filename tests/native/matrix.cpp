#include "matrix.hpp"

#include <cstring>

namespace fastperm::test {
namespace {

constexpr std::size_t kPadding = 3;

std::size_t bytes_of(std::size_t rows, std::size_t n, std::size_t item, Layout layout) {
  return (rows * n + (layout == Layout::padded ? (rows - 1) * kPadding : 0)) * item + 2 * (layout == Layout::unaligned);
}

template <class T>
void put(const Strided& row, const Vector& values) {
  for (std::int64_t j = 0; j < row.size; ++j) {
    const T value = T(values[j]);
    std::memcpy(row.data + j * row.step, &value, sizeof value);
  }
}

template <class T>
Vector get(const Strided& row) {
  Vector values(row.size);
  for (std::int64_t j = 0; j < row.size; ++j) {
    T value;
    std::memcpy(&value, row.data + j * row.step, sizeof value);
    values[j] = value;
  }
  return values;
}

}  // namespace

// Only the first two reach the kernels where they lie.
Layout any_layout() {
  if (below(3) > 0) return one_of({Layout::contiguous, Layout::contiguous, Layout::padded});
  return one_of({Layout::backwards, Layout::columns, Layout::unaligned});
}

Matrix::Matrix(std::size_t rows, std::size_t n, bool single, Layout layout)
    : memory_(bytes_of(rows, n, single ? 4 : 8, layout)) {
  const int item = single ? 4 : 8;
  array_ = {memory_.data(), 'f', item, false, layout != Layout::unaligned, n, item, {std::ptrdiff_t(n) * item}};
  switch (layout) {
    case Layout::contiguous: break;
    case Layout::padded: array_.strides[0] += kPadding * item; break;
    case Layout::unaligned: ++array_.data; break;
    case Layout::backwards:
      array_.data += (rows * n - 1) * item;
      array_.step *= -1;
      array_.strides[0] *= -1;
      break;
    case Layout::columns: array_.step = std::ptrdiff_t(rows) * item; array_.strides[0] = item;
  }
}

Matrix::Matrix(const std::vector<Vector>& rows, bool single, Layout layout)
    : Matrix(rows.size(), rows[0].size(), single, layout) {
  for (std::size_t i = 0; i < rows.size(); ++i) (single ? put<float> : put<double>)(row(i), rows[i]);
}

Vector Matrix::read(std::size_t i) const { return (array_.item_size == 4 ? get<float> : get<double>)(row(i)); }

Strided Matrix::row(std::size_t i) const {
  return {array_.data + std::ptrdiff_t(i) * array_.strides[0], std::int64_t(array_.n), array_.step, array_.item_size};
}

Call batch_call(const Kernel* kernel, const Options& options, std::size_t rows, const Array& x, const Array& out) {
  static const double one = 1;
  Call call{};
  call.kernel = kernel;
  call.options = options;
  call.single = x.item_size == 4;
  call.workers = 1;
  call.shape = {1, {rows}};
  call.x = x;
  call.out = out;
  call.parameters = &one;
  return call;
}

}  // namespace fastperm::test
