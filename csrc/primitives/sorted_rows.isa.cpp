#include "primitives/sorted_rows.hpp"

#include "simd/transpose.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

constexpr std::size_t W = Doubles::size;

// Puts entry j of each row into column[j]. Returns 0 for a finite row, NaN for one with a NaN, and else infinity.
template <class T>
Doubles read_columns(const T* first, std::ptrdiff_t stride, std::size_t count, std::size_t n, bool magnitudes,
                     Doubles* column) {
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
  Doubles non_finite = 0.0;
  for (std::size_t j = 0; j < n; ++j) {
    const Doubles size = abs(column[j]);
    non_finite = add_where(exceeds(size, Doubles(kLargest<double>)), size, non_finite);
    if (magnitudes) column[j] = size;
  }
  return non_finite;
}

const auto kNothing = [](std::size_t) {};

// Puts the NaN or infinity that read_columns found into the first entry, as SortedRows promises.
void mark_non_finite(Doubles non_finite, Doubles& first) {
  first = where(non_finite == Doubles(0.0), first, non_finite);
}

void sort_columns(Doubles* column, std::size_t n, std::size_t padded) {
  std::fill(column + n, column + padded, Doubles(-kInfinity<double>));
  lead_with_largest(column, n, n, kNothing);
}

}  // namespace

template <class T>
GroupSorter<T>::GroupSorter(const Rows<T>& rows, bool magnitudes, bool with_indices)
    : rows_(rows),
      magnitudes_(magnitudes),
      with_indices_(with_indices),
      padded_((rows.n + kNetworkBlock - 1) / kNetworkBlock * kNetworkBlock),
      x_(rows.work.scratch, padded_),
      u_(rows.work.scratch, padded_),
      indexed_(rows.work.scratch, with_indices ? padded_ : 0) {
  if (rows.u_ready && rows.u_stride == 0) std::copy_n(rows.u(0), rows.n, u_.data());
}

template <class T>
SortedRows<Doubles> GroupSorter<T>::sort(std::size_t first, std::size_t count) const {
  const std::size_t n = rows_.n;
  const Doubles non_finite = read_columns(rows_.x(first), rows_.x_stride, count, n, magnitudes_, x_.data());
  if (with_indices_) {
    for (std::size_t j = 0; j < padded_; ++j) indexed_[j] = {j < n ? x_[j] : -kInfinity<double>, double(int(j))};
    lead_with_largest(indexed_.data(), n, n, kNothing);
    for (std::size_t j = 0; j < n; ++j) x_[j] = indexed_[j].key;
  } else {
    sort_columns(x_.data(), n, padded_);
  }
  mark_non_finite(non_finite, x_[0]);

  if (rows_.u_data && (!rows_.u_ready || rows_.u_stride != 0)) {
    const Doubles u_non_finite = read_columns(rows_.u(first), rows_.u_stride, count, n, magnitudes_, u_.data());
    if (!rows_.u_ready) sort_columns(u_.data(), n, padded_);
    mark_non_finite(u_non_finite, u_[0]);
  }
  Doubles parameter = rows_.parameter(first);
  for (std::size_t i = 1; i < count && rows_.parameter_stride != 0; ++i) parameter.raw[i] = rows_.parameter(first + i);
  return {x_.data(), u_.data(), n, parameter};
}

template class GroupSorter<float>;
template class GroupSorter<double>;

}  // namespace fastperm::FASTPERM_ISA
