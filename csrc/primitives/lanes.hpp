// Short rows, one per SIMD lane. Along a short row most of the time would go to horizontal sums and mispredicted
// branches; across rows there are neither.
//
// The code for lanes may assume that magnitudes are in a safe range. Any other row (NaN, a sum that overflows, a slow
// iteration) goes to the fallback: the code for one row, which handles everything. No lane's result depends on another.
#pragma once

#include "primitives/passes.hpp"
#include "runtime/kernel.hpp"
#include "simd/network.hpp"
#include "simd/scan.hpp"

namespace fastperm::FASTPERM_ISA {

constexpr std::size_t kLongestInLanes = 512;

// The safe range is [1 / kSafeLimit, kSafeLimit]. A product of four such numbers and the length of a short row neither
// overflows nor underflows.
template <class T>
inline constexpr T kSafeLimit = sizeof(T) == 4 ? T(0x1p28) : T(0x1p200);

template <class T>
Mask<T> in_safe_range(Vec<T> v) {
  return (Vec<T>(1 / kSafeLimit<T>) <= v) & (v <= Vec<T>(kSafeLimit<T>));
}

// A Sum is carried after this many columns, so that no chain of roundings is long.
constexpr std::size_t kCarryEvery = 32;

// Calls body(column[j]) for begin <= j < end, in pairs so that a Sum's two halves stay in their registers.
template <class T, class Idle, class Body, class... Sums>
FASTPERM_INLINE inline void for_column_pairs(const Vec<T>* column, std::size_t begin, std::size_t end, Idle idle,
                                             Body body, Sums&... sums) {
  const auto pairs = [&](std::size_t stop) FASTPERM_INLINE {
    for (; begin + 2 <= stop; begin += 2) {
      idle();
      body(column[begin]);
      body(column[begin + 1]);
    }
  };
  if constexpr (sizeof...(sums) > 0) {
    for (; __builtin_expect(end - begin > kCarryEvery, 0); (sums.carry(), ...)) pairs(begin + kCarryEvery);
  }
  pairs(end);
  if (begin < end) body(column[begin]);
}

template <class T, class Body, class... Sums>
FASTPERM_INLINE inline void for_columns(const Vec<T>* column, std::size_t begin, std::size_t end, Body body,
                                        Sums&... sums) {
  for_column_pairs(column, begin, end, [] {}, body, sums...);
}

// The magnitudes of up to Vec<T>::size rows: column[j] holds entry j of each. Spare lanes repeat the last row.
template <class T>
class Lanes {
  static constexpr std::size_t W = Vec<T>::size;

 public:
  Lanes(const Rows<T>& rows, std::size_t first);

  // The rows whose sum of magnitudes is neither in the safe range nor 0.
  Mask<T> needs_fallback() const { return !(in_safe_range(total) | (total == Vec<T>(T(0)))); }

  Vec<T> largest() const {
    Peak<T> peak;
    sweep(0, n, [&](Vec<T> a) FASTPERM_INLINE { peak.add(a); });
    return peak.lanes();
  }

  // Permutes the columns so that the k largest of each row come first, in descending order.
  void lead_with_largest(std::size_t k) { lead_with_largest(k, n); }
  // The same among the columns before `end`: to sort again, after the first time has moved entries into the padding.
  void lead_with_largest(std::size_t k, std::size_t end);

  // After lead_with_largest(k), the row lies in the columns before this one, mixed with zeros from the padding.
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

  // For each row whose lane is set, out = f(|x|) with the signs of x, where f = function_of(lane).
  template <class FunctionOf>
  FASTPERM_INLINE void map_rows(Mask<T> lanes, FunctionOf function_of) const {
    // Copies, which the stores cannot alias.
    const T* const x = rows_.x(first_);
    T* const out = rows_.out(first_);
    const std::ptrdiff_t x_stride = rows_.x_stride, out_stride = rows_.out_stride;
    const std::size_t length = n;
    for_each(lanes, [&](unsigned lane, std::size_t) FASTPERM_INLINE {
      map_magnitudes(x + lane * x_stride, length, out + lane * out_stride, function_of(lane));
    });
  }

  // Writes one value per row.
  void write(Vec<T> values) const {
    if (rows_.out_stride == 1) return store_first(rows_.out(first_), count_, values);
    for (std::size_t i = 0; i < count_; ++i) *rows_.out(first_ + i) = values[i];
  }

  // Writes the first `length` columns to the rows whose lane is set.
  void write_columns(std::size_t length, Mask<T> lanes) const;

  // for_columns, with prefetching: for the passes that take most of a kernel's time.
  template <class Body, class... Sums>
  FASTPERM_INLINE void sweep(std::size_t begin, std::size_t end, Body body, Sums&... sums) const {
    Prefetcher ahead = rows_.work.ahead;
    for_column_pairs(column, begin, end, [&]() FASTPERM_INLINE { ahead.tick(); }, body, sums...);
    rows_.work.ahead.resume_from(ahead);
  }

  const std::size_t n;
  Vec<T> total;  // the sum of each row's magnitudes
  Vec<T> column[kLongestInLanes];

 private:
  template <bool Full>
  void read();

  const Rows<T>& rows_;
  std::size_t first_, count_;
};

// The usual shape of a kernel. In a batch of rows no longer than `longest`, group(lanes) solves a group and returns
// the lanes that need the fallback row(i), whose input it must not have overwritten. Other batches go to row(i) whole.
template <class T, class Group, class Row>
void for_rows(const Rows<T>& rows, std::size_t longest, Group group, Row row) {
  constexpr std::size_t W = Vec<T>::size;
  if (rows.n > longest || 2 * rows.batch_size <= W) {
    const bool paced = rows.count > 1 && rows.n <= kBlock / 2;
    for (std::size_t i = 0; i < rows.count; ++i) {
      if (paced) rows.look_beyond(i, 1);
      row(i);
    }
    return;
  }
  for (std::size_t first = 0; first < rows.count; first += W) {
    rows.look_beyond(first, W);
    Lanes<T> lanes(rows, first);
    lanes.for_each(group(lanes), [&](unsigned, std::size_t i) { row(i); });
  }
}

}  // namespace fastperm::FASTPERM_ISA
