// Rows of x and u, both in descending order, for the kernels of majorization. They are held as doubles whatever the
// input: partial sums cancel, and the sort, not the arithmetic, is the cost.
#pragma once

#include "runtime/kernel.hpp"
#include "runtime/sort.hpp"
#include "simd/network.hpp"
#include "simd/transpose.hpp"

namespace fastperm::FASTPERM_ISA {

using Doubles = Vec<double>;

inline Doubles load_as_doubles(const double* source) { return load(source); }

inline Doubles load_as_doubles(const float* source) {
  typedef float Half __attribute__((vector_size(kVectorBytes / 2)));
  Half half;
  std::memcpy(&half, source, sizeof half);
  return __builtin_convertvector(half, Doubles::Raw);
}

// bool, or a Mask
template <class S>
using Condition = decltype(std::declval<S>() < std::declval<S>());

// A sum with the error of each addition added back (Knuth's two-sum), for terms of any sign.
template <class S>
class ExactSum {
 public:
  FASTPERM_INLINE void add(S term) {
    const S next = high_ + term;
    const S taken = next - high_;
    low_ = low_ + ((high_ - (next - taken)) + (term - taken));
    high_ = next;
  }

  FASTPERM_INLINE void restart(Condition<S> here) {
    high_ = where(here, S(0), high_);
    low_ = where(here, S(0), low_);
  }
  S total() const { return high_ + low_; }

 private:
  S high_ = 0, low_ = 0;
};

// One row, for S = double, or one in each lane. x[0] is NaN if its row holds a NaN, else infinite if it holds an
// infinity, and so is u[0]; the rest of such a row means nothing.
template <class S>
struct SortedRows {
  const S *x, *u;
  std::size_t n;
  S parameter;

  Condition<S> finite() const {
    const S of_x = abs(x[0]), of_u = abs(u[0]);
    const S infinity = kInfinity<double>;
    return (of_x < infinity) & (of_u < infinity);
  }
};

template <class S>
S largest_magnitude(const S* sorted, std::size_t n) {
  return max(abs(sorted[0]), abs(sorted[n - 1]));
}

// Sums of entries up to `largest` stay in range once multiplied by this. What it flushes is far below their rounding.
template <class S>
S safe_scale(S largest) {
  return where(largest < S(0x1p880), S(1), S(0x1p-144));
}

inline double lane_of(double value, std::size_t) { return value; }
inline bool lane_of(bool value, std::size_t) { return value; }
inline double lane_of(Doubles values, std::size_t lane) { return values[lane]; }
inline bool lane_of(Mask<double> m, std::size_t lane) { return lane_bits(m) >> lane & 1; }

// Room for one row as sort_with_indices gives it. There is a spare vector before x, and one after it.
class IndexedRow {
 public:
  IndexedRow(Scratch& scratch, std::size_t n) : x_(scratch, Doubles::size + n), indices_(scratch, n) {}

  double* x() const { return x_.data() + Doubles::size; }
  std::uint64_t* indices() const { return indices_.data(); }

 private:
  Buffer<double> x_;
  Buffer<std::uint64_t> indices_;
};

// Puts entry j of each of `count` rows into column[j]. Spare lanes repeat the last row.
template <class T>
FASTPERM_INLINE inline void transpose_rows(const T* first, std::ptrdiff_t stride, std::size_t count, std::size_t n,
                                           Doubles* column) {
  constexpr std::size_t W = Doubles::size;
  const T* row[W];
  for (std::size_t i = 0; i < W; ++i) row[i] = first + std::ptrdiff_t(std::min(i, count - 1)) * stride;
  if (n < W) {
    for (std::size_t i = 0; i < W; ++i) {
      for (std::size_t j = 0; j < n; ++j) column[j].raw[i] = row[i][j];
    }
  } else {
    for (std::size_t end = W; end < n + W; end += W) {
      const std::size_t j = std::min(end, n) - W;  // the last square overlaps the one before
      Doubles square[W];
#pragma GCC unroll 8
      for (std::size_t i = 0; i < W; ++i) square[i] = load_as_doubles(row[i] + j);
      transpose(square);
      copy_block<W>(square, column + j);
    }
  }
}

// The parameters of a group of rows.
template <class T>
Doubles parameters_from(const Rows<T>& rows, std::size_t first) {
  Doubles values = rows.parameter(first);
  if (rows.parameter_stride == 0) return values;
  for (std::size_t i = 1; i < Doubles::size && first + i < rows.count; ++i) values.raw[i] = rows.parameter(first + i);
  return values;
}

// Sorts the rows of a batch, a group of lanes at a time.
template <class T>
class GroupSorter {
 public:
  static constexpr std::size_t kLongest = 256;
  static bool suits(const Rows<T>& rows) { return rows.n <= kLongest && 2 * rows.batch_size > Doubles::size; }

  GroupSorter(const Rows<T>& rows, bool magnitudes, bool with_indices);

  // `count` rows from row `first`. Spare lanes repeat the last. The u of a kernel that takes none means nothing.
  SortedRows<Doubles> sort(std::size_t first, std::size_t count) const;

  // The index in its row of each lane's j-th largest entry. Needs `with_indices`.
  const Doubles::Bits& index(std::size_t j) const { return indices_[j]; }

  // The sorted x of one lane. Needs `with_indices`.
  void copy_lane(std::size_t lane, const IndexedRow& row) const;

 private:
  void sort_with_indices() const;
  void sort_again(Mask<double> lanes) const;

  const Rows<T>& rows_;
  bool magnitudes_, with_indices_;
  std::size_t padded_;
  Buffer<Doubles> x_, u_, keys_;
  Buffer<Doubles::Bits> indices_;
};

// Calls solve(i, row) for each row i of x, as an IndexedRow that it may change.
template <class T, class Solve>
void for_indexed_rows(const Rows<T>& rows, bool magnitudes, Solve solve) {
  const IndexedRow row(rows.work.scratch, rows.n);
  if (!GroupSorter<T>::suits(rows)) {
    for (std::size_t i = 0; i < rows.count; ++i) {
      sort_with_indices(rows.x(i), rows.n, magnitudes, row.x(), row.indices());
      solve(i, row);
    }
    return;
  }
  Rows<T> without_u = rows;
  without_u.u_data = nullptr;
  without_u.u_ready = false;
  const GroupSorter<T> sorter(without_u, magnitudes, true);
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    const std::size_t count = std::min(Doubles::size, rows.count - first);
    sorter.sort(first, count);
    for (std::size_t i = 0; i < count; ++i) {
      sorter.copy_lane(i, row);
      solve(first + i, row);
    }
  }
}

// The sorted u of row i, in `buffer` unless it came sorted.
template <class T>
const double* sorted_u(const Rows<T>& rows, std::size_t i, bool magnitudes, double* buffer) {
  if (rows.u_ready) return rows.u(i);
  sort_descending(rows.u(i), rows.n, magnitudes, buffer);
  return buffer;
}

// Calls solve(sorted, first, count), with SortedRows of either kind, until every row is done.
template <class T, class Solve>
void for_sorted_rows(const Rows<T>& rows, bool magnitudes, Solve solve) {
  if (GroupSorter<T>::suits(rows)) {
    const GroupSorter<T> sorter(rows, magnitudes, false);
    for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
      const std::size_t count = std::min(Doubles::size, rows.count - first);
      solve(sorter.sort(first, count), first, count);
    }
    return;
  }
  const Buffer<double> x(rows.work.scratch, rows.n), u(rows.work.scratch, rows.u_ready ? 0 : rows.n);
  for (std::size_t i = 0; i < rows.count; ++i) {
    sort_descending(rows.x(i), rows.n, magnitudes, x.data());
    solve(SortedRows<double>{x.data(), sorted_u(rows, i, magnitudes, u.data()), rows.n, rows.parameter(i)}, i, 1);
  }
}

}  // namespace fastperm::FASTPERM_ISA
