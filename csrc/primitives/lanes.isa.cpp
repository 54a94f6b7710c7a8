#include "primitives/lanes.hpp"

#include "simd/transpose.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
Lanes<T>::Lanes(const Rows<T>& rows, std::size_t first)
    : n(rows.n), rows_(rows), first_(first), count_(std::min(W, rows.count - first)) {
  count_ == W ? read<true>() : read<false>();
  for (std::size_t j = (n + W - 1) / W * W; j % kNetworkBlock != 0; ++j) column[j] = T(0);
}

template <class T>
template <bool Full>
void Lanes<T>::read() {
  const T* const x = rows_.x(first_);
  const std::ptrdiff_t stride = rows_.x_stride;
  const std::size_t length = n;
  const std::size_t last = count_ - 1;
  Prefetcher ahead = rows_.work.ahead;
  Sum<T> sum;
  Vec<T> square[W];
  const auto row = [&](std::size_t i) { return x + std::ptrdiff_t(Full ? i : std::min(i, last)) * stride; };
  const auto take = [&](std::size_t j) FASTPERM_INLINE {
    Vec<T> part = T(0);
#pragma GCC unroll 16
    for (std::size_t i = 0; i < W; ++i) {
      if (i % 2 == 0) ahead.tick();
      square[i] = abs(square[i]);
    }
    copy_block<W>(square, column + j);
#pragma GCC unroll 16
    for (std::size_t i = 0; i < W; i += 2) part = i == 0 ? square[0] + square[1] : part + (square[i] + square[i + 1]);
    sum.add(part);
    if ((j + W) % (kCarryEvery * W / 2) == 0) sum.carry();
  };
  std::size_t j = 0;
  for (; j + W <= length; j += W) {
    load_transposed([&](std::size_t i) FASTPERM_INLINE { return row(i) + j; }, square);
    take(j);
  }
  if (j < length) {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < W; ++i) square[i] = load_first(row(i) + j, length - j, T(0));
    transpose(square);
    take(j);
  }
  total = sum.lanes();
  rows_.work.ahead.resume_from(ahead);
}

template <class T>
void Lanes<T>::lead_with_largest(std::size_t k, std::size_t end) {
  Prefetcher ahead = rows_.work.ahead;
  // A network spends about as long on a column as a plain loop on two.
  const auto idle = [&](std::size_t columns) FASTPERM_INLINE {
    for (std::size_t j = 0; j < columns; ++j) ahead.tick();
  };
  FASTPERM_ISA::lead_with_largest(column, end, k, idle);
  rows_.work.ahead.resume_from(ahead);
}

template <class T>
void Lanes<T>::write_columns(std::size_t length, Mask<T> lanes) const {
  for (std::size_t j = 0; j < length; j += W) {
    Vec<T> square[W];
    copy_block<W>(column + j, square);
    transpose(square);
    const std::size_t width = std::min(W, length - j);
    for_each(lanes, [&](unsigned lane, std::size_t row) { store_first(rows_.out(row) + j, width, square[lane]); });
  }
}

template class Lanes<float>;
template class Lanes<double>;

}  // namespace fastperm::FASTPERM_ISA
