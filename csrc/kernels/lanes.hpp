// Short rows, one per SIMD lane. Along a short row most of the time would go to horizontal sums and mispredicted
// branches; across rows there are neither.
//
// The code for lanes may assume everyday magnitudes. It hands each other row (NaN, a sum that overflows, a slow
// iteration) to the code for one row, which handles everything. No lane's result depends on another lane.
#pragma once

#include "runtime/kernel.hpp"
#include "simd/network.hpp"
#include "simd/scan.hpp"
#include "simd/transpose.hpp"

namespace fastperm::FASTPERM_ISA {

constexpr std::size_t kLongestInLanes = 256;

// Everyday magnitudes: products of four of them, and of the length of a short row, are normal numbers.
template <class T>
inline constexpr T kEveryday = sizeof(T) == 4 ? T(0x1p28) : T(0x1p200);

template <class T>
Mask<T> everyday(Vec<T> v) {
  return (Vec<T>(1 / kEveryday<T>) <= v) & (v <= Vec<T>(kEveryday<T>));
}

// Calls body(column[j]) for begin <= j < end, in pairs so that a Sum's two halves stay in their registers.
template <class T, class Body>
FASTPERM_INLINE inline void for_columns(const Vec<T>* column, std::size_t begin, std::size_t end, Body body) {
  std::size_t j = begin;
  for (; j + 2 <= end; j += 2) {
    body(column[j]);
    body(column[j + 1]);
  }
  if (j < end) body(column[j]);
}

// The magnitudes of up to Vec<T>::size rows: column[j] holds entry j of each. Spare lanes repeat the last row.
template <class T>
class Lanes {
  static constexpr std::size_t W = Vec<T>::size;

 public:
  Lanes(const Rows<T>& rows, std::size_t first) : n(rows.n), rows_(rows), first_(first) {
    count_ = std::min(W, rows.count - first);
    count_ == W ? read<true>() : read<false>();
    for (std::size_t j = (n + W - 1) / W * W; j % kNetworkBlock != 0; ++j) column[j] = T(0);
  }

  // Rows whose sum of magnitudes is neither everyday nor 0.
  Mask<T> unusual() const { return !(everyday(total) | (total == Vec<T>(T(0)))); }

  Vec<T> largest() const {
    Peak<T> peak;
    for_columns(column, 0, n, [&](Vec<T> a) FASTPERM_INLINE { peak.add(a); });
    return peak.lanes();
  }

  // Permutes the columns so that the k largest of each row come first, downwards.
  void lead_with_largest(std::size_t k) {
    auto idle = [](std::size_t) {};
    FASTPERM_ISA::lead_with_largest(column, n, k, idle);
  }

  // After that, the row is in the columns before this one, with some zeros.
  std::size_t sorted_end(std::size_t k) const {
    const std::size_t block = k <= 4 ? 4 : k <= 8 ? 8 : kNetworkBlock;
    return (n + block - 1) & ~(block - 1);
  }

  // A parameter too small for T stays positive.
  Vec<T> parameters() const {
    const auto narrow = [](double value) { return T(value > 0 ? max(value, kSmallest<T>) : 0); };
    if (rows_.parameter_stride == 0) return narrow(rows_.parameter(0));
    Vec<T> values = T(0);
    for (std::size_t i = 0; i < W; ++i) values.raw[i] = narrow(rows_.parameter(first_ + std::min(i, count_ - 1)));
    return values;
  }

  // Calls visit(lane, row) for each row whose lane is set.
  template <class Visit>
  FASTPERM_INLINE void for_each(Mask<T> lanes, Visit visit) const {
    for (unsigned bits = lane_bits(lanes) & ((1u << count_) - 1); bits != 0; bits &= bits - 1) {
      const unsigned lane = __builtin_ctz(bits);
      visit(lane, first_ + lane);
    }
  }

  // Writes one value per row.
  void write(Vec<T> values) const {
    if (rows_.out_stride == 1) return store_first(rows_.out(first_), count_, values);
    for (std::size_t i = 0; i < count_; ++i) *rows_.out(first_ + i) = values[i];
  }

  // Writes the first `length` columns to the rows whose lane is set.
  void write_columns(std::size_t length, Mask<T> lanes) const {
    for (std::size_t j = 0; j < length; j += W) {
      Vec<T> square[W];
      copy_block<W>(column + j, square);
      transpose(square);
      const std::size_t width = std::min(W, length - j);
      for_each(lanes, [&](unsigned lane, std::size_t row) { store_first(rows_.out(row) + j, width, square[lane]); });
    }
  }

  const std::size_t n;
  Vec<T> total;  // the sum of each row's magnitudes
  Vec<T> column[kLongestInLanes];

 private:
  template <bool Full>
  void read() {
    const T* const x = rows_.x(first_);
    const std::ptrdiff_t stride = rows_.x_stride;
    const std::size_t length = n, last = count_ - 1;
    // The rows to come are asked for in address order, a group or 4 KiB ahead.
    const std::size_t group_bytes = std::size_t(stride) * W * sizeof(T);
    std::uintptr_t ahead = reinterpret_cast<std::uintptr_t>(x) + std::max<std::size_t>(group_bytes, 4096);
    Vec<T> sum = T(0);
    const auto take = [&](std::size_t j, auto loader) FASTPERM_INLINE {
      Vec<T> square[W], part = T(0);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < W; ++i) {
        if (i * kVectorBytes % 64 == 0) __builtin_prefetch(reinterpret_cast<const void*>(ahead + i * kVectorBytes));
        square[i] = abs(loader(x + std::ptrdiff_t(Full ? i : std::min(i, last)) * stride + j));
      }
      ahead += W * kVectorBytes;
      transpose(square);
      copy_block<W>(square, column + j);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < W; i += 2) part = i == 0 ? square[0] + square[1] : part + (square[i] + square[i + 1]);
      sum = sum + part;
    };
    std::size_t j = 0;
    for (; j + W <= length; j += W) take(j, [](const T* p) { return load(p); });
    if (j < length) take(j, [&](const T* p) { return load_first(p, length - j, T(0)); });
    total = sum;
  }

  const Rows<T>& rows_;
  std::size_t first_, count_;
};

// The usual shape of a kernel. In a batch of rows no longer than `longest`, group(lanes) solves a group and returns
// the lanes that it leaves to row(i), whose input it must not have overwritten. Other batches go to row(i) whole.
template <class T, class Group, class Row>
void for_rows(const Rows<T>& rows, std::size_t longest, Group group, Row row) {
  constexpr std::size_t W = Vec<T>::size;
  if (rows.n > longest || 2 * rows.batch_size <= W) {
    for (std::size_t i = 0; i < rows.count; ++i) row(i);
    return;
  }
  for (std::size_t first = 0; first < rows.count; first += W) {
    Lanes<T> lanes(rows, first);
    lanes.for_each(group(lanes), [&](unsigned, std::size_t i) { row(i); });
  }
}

}  // namespace fastperm::FASTPERM_ISA
