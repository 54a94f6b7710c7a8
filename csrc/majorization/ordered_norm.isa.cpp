// The ordered weighted norm, sum w_j |x|_(j), and the test that its weights make it one. The parameter is the factor
// by which the driver has multiplied x.
#include "majorization/short_cuts.hpp"
#include "primitives/entries.hpp"
#include "primitives/select.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// No term is negative, so none overflows unless the result does; the compensation then makes it NaN.
template <class S>
S weighted_sum(const SortedRows<S>& rows) {
  // Terms that would be subnormal may add up to a result that is not.
  const S scale = where((rows.x[0] * rows.u[0] < S(0x1p-880)) & (rows.x[0] < S(0x1p200)), S(0x1p144), S(1));
  ExactSum<S> sum;
  for (std::size_t j = 0; j < rows.n; ++j) sum.add(rows.x[j] * scale * rows.u[j]);
  return where(rows.finite(), min(sum.total(), S(kInfinity<double>)) / (scale * rows.parameter), rows.x[0]);
}

template <class T>
void norm_by_sorting(const Rows<T>& rows) {
  for_sorted_rows(rows, true, [&](const auto& sorted, std::size_t first, std::size_t count) {
    const auto norms = weighted_sum(sorted);
    for (std::size_t i = 0; i < count; ++i) *rows.out(first + i) = T(lane_of(norms, i));
  });
}

// How many of 8 entries from all over the row are 0.
template <class T>
int zeros_in_sample(const T* x, std::size_t n) {
  int zeros = 0;
  for (std::size_t j = 0; j < 8; ++j) zeros += x[j * (n / 8)] == 0;
  return zeros;
}

// Sorts only the entries that add to the norm: those that are not 0, and of them as many as there are positive weights.
template <class T>
bool norm_of_largest(const Rows<T>& rows, std::size_t i, std::size_t positive) {
  const std::size_t n = rows.n;
  const T* const x = rows.x(i);
  // The lanes sort so quickly that only a much shorter sort beats them.
  const bool in_lanes = GroupSorter<T>::suits(rows);
  const bool sparse = zeros_in_sample(x, n) >= (in_lanes ? 7 : 4);
  if (!sparse && positive > (in_lanes ? n / 8 : n / 2)) return false;
  const T cutoff = sparse ? 0 : select<1>(rows.work, x, n, positive).kth;
  if (!std::isfinite(cutoff)) return false;

  const Buffer<T> buffer(rows.work.scratch, n);
  const Split<T> parts = split(rows.work, x, n, cutoff, T(1), buffer.data());
  if (std::isnan(parts.rest)) return false;
  const std::size_t above = parts.above.size;
  if (in_lanes && above > n / 4) return false;
  const std::size_t size = std::max<std::size_t>(above, cutoff > 0 ? positive : 1);
  const Buffer<double> sorted(rows.work.scratch, size);
  if (above > 0) sort_descending(buffer.data(), above, false, sorted.data());
  std::fill(&sorted[above], &sorted[size], cutoff);
  *rows.out(i) = T(weighted_sum(SortedRows<double>{sorted.data(), rows.u(i), size, rows.parameter(i)}));
  return true;
}

template <class T>
void ordered_norm_rows(const Rows<T>& rows) {
  if (rows.n < 64) return norm_by_sorting(rows);
  // At least 1, so that the largest entry can tell of a NaN.
  const auto positive_weights = [&](std::size_t i) {
    const double* const w = rows.u(i);
    return std::size_t(std::partition_point(w + 1, w + rows.n, [](double weight) { return weight > 0; }) - w);
  };
  const std::size_t shared = positive_weights(0);
  const auto short_cut = [&](std::size_t i) {
    return norm_of_largest(rows, i, rows.u_stride == 0 ? shared : positive_weights(i));
  };
  try_short_cut(rows, short_cut, norm_by_sorting<T>);
}

// The second result is the first index at which a weight is negative, not finite or above the one before; else -1.
template <class T>
void check_weights_rows(const Rows<T>& rows) {
  for (std::size_t i = 0; i < rows.count; ++i) {
    const std::size_t j = descending_length(rows.work, rows.x(i), rows.n, T(0));
    rows.second[i].count = j < rows.n ? std::int64_t(j) : -1;
    *rows.out(i) = j < rows.n;
  }
}

}  // namespace

FASTPERM_DEFINE_KERNEL(ordered_norm, ordered_norm_rows);
FASTPERM_DEFINE_KERNEL(check_weights, check_weights_rows);

}  // namespace fastperm::FASTPERM_ISA
