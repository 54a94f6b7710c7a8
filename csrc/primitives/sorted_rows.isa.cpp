#include "primitives/sorted_rows.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

constexpr std::size_t W = Doubles::size;

// Puts entry j of each row into column[j]. Returns 0 for a finite row, NaN for one with a NaN, and else infinity.
template <class T>
Doubles read_columns(const T* first, std::ptrdiff_t stride, std::size_t count, std::size_t n, bool magnitudes,
                     Doubles* column) {
  transpose_rows(first, stride, count, n, column);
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
      keys_(rows.work.scratch, with_indices ? padded_ : 0),
      indices_(rows.work.scratch, with_indices ? rows.n : 0) {
  if (rows.u_ready && rows.u_stride == 0) std::copy_n(rows.u(0), rows.n, u_.data());
}

// A key is an entry with its index in place of its last bits, so the network moves both at the cost of one. A float has
// those bits to spare. Doubles are fetched again by their indices, and may then be out of order by those bits.
template <class T>
void GroupSorter<T>::sort_with_indices() const {
  constexpr std::int64_t kIndexBits = kLongest - 1;
  static_assert((kLongest & kIndexBits) == 0);
  const std::size_t n = rows_.n;
  Doubles* const x = x_.data();
  Doubles* const keys = keys_.data();
  Doubles::Bits* const indices = indices_.data();

  // Keys are finite and normal: the index would turn an infinity into NaN, and a subnormal may be flushed to 0.
  const Doubles smallest = kSmallest<double>, largest = kLargest<double>;
  for (std::size_t j = 0; j < n; ++j) {
    const Doubles finite = min(max(x[j], Doubles(-kLargest<double>)), largest);
    const Doubles normal = where(abs(finite) < smallest, smallest, finite);
    keys[j] = Doubles::from_bits((normal.bits() & ~kIndexBits) | std::int64_t(j));
  }
  sort_columns(keys, n, padded_);
  for (std::size_t j = 0; j < n; ++j) indices[j] = keys[j].bits() & kIndexBits;

  if constexpr (std::is_same_v<T, float>) {
    for (std::size_t j = 0; j < n; ++j) {
      const Doubles entry = Doubles::from_bits(keys[j].bits() & ~kIndexBits);
      x[j] = where(entry == smallest, Doubles(0.0), entry);
    }
  } else {
    std::copy_n(x, n, keys);
    Doubles before = kInfinity<double>;
    Mask<double> rises = before < before;
    for (std::size_t j = 0; j < n; ++j) {
      Doubles entry = 0.0;
#pragma GCC unroll 8
      for (std::size_t i = 0; i < W; ++i) entry.raw[i] = keys[indices[j][i]][i];
      rises = rises | (before < entry);
      x[j] = before = entry;
    }
    if (any(rises)) sort_again(rises);
  }
}

// By whole entries, with the indices beside them. The other lanes stay, so that the order of their ties is their own.
template <class T>
void GroupSorter<T>::sort_again(Mask<double> lanes) const {
  const std::size_t n = rows_.n;
  const Buffer<Indexed<double>> items(rows_.work.scratch, padded_);
  for (std::size_t j = 0; j < n; ++j) items[j] = {x_[j], Doubles::from_bits(indices_[j])};
  std::fill(items.data() + n, items.data() + padded_, Indexed<double>{-kInfinity<double>, 0.0});
  lead_with_largest(items.data(), n, n, kNothing);
  for (std::size_t j = 0; j < n; ++j) {
    x_[j] = where(lanes, items[j].key, x_[j]);
    indices_[j] = where(lanes, items[j].index, Doubles::from_bits(indices_[j])).bits();
  }
}

template <class T>
SortedRows<Doubles> GroupSorter<T>::sort(std::size_t first, std::size_t count) const {
  const std::size_t n = rows_.n;
  const Doubles non_finite = read_columns(rows_.x(first), rows_.x_stride, count, n, magnitudes_, x_.data());
  if (with_indices_) {
    sort_with_indices();
  } else {
    sort_columns(x_.data(), n, padded_);
  }
  mark_non_finite(non_finite, x_[0]);

  if (rows_.u_data && (!rows_.u_ready || rows_.u_stride != 0)) {
    const Doubles u_non_finite = read_columns(rows_.u(first), rows_.u_stride, count, n, magnitudes_, u_.data());
    if (!rows_.u_ready) sort_columns(u_.data(), n, padded_);
    mark_non_finite(u_non_finite, u_[0]);
  }
  return {x_.data(), u_.data(), n, parameters_from(rows_, first)};
}

template <class T>
void GroupSorter<T>::copy_lane(std::size_t lane, const IndexedRow& row) const {
  const std::size_t n = rows_.n;
  double* const x = row.x();
  std::uint64_t* const indices = row.indices();
#pragma GCC unroll 4
  for (std::size_t j = 0; j < n; ++j) {
    x[j] = x_[j][lane];
    indices[j] = std::uint64_t(indices_[j][lane]);
  }
}

template class GroupSorter<float>;
template class GroupSorter<double>;

}  // namespace fastperm::FASTPERM_ISA
