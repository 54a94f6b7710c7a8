// The ordered weighted norm, sum w_j |x|_(j), and the test that its weights make it one. The parameter is the factor
// by which the driver has multiplied x.
#include "primitives/sorted_rows.hpp"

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
void ordered_norm_rows(const Rows<T>& rows) {
  for_sorted_rows(rows, true, [&](const auto& sorted, std::size_t first, std::size_t count) {
    const auto norms = weighted_sum(sorted);
    for (std::size_t i = 0; i < count; ++i) *rows.out(first + i) = T(lane_of(norms, i));
  });
}

// The second result is the first index at which a weight is negative, not finite or above the one before; else -1.
template <class T>
void check_weights_rows(const Rows<T>& rows) {
  for (std::size_t i = 0; i < rows.count; ++i) {
    const T* const w = rows.x(i);
    std::size_t j = 0;
    for (T before = kLargest<T>; j < rows.n && w[j] >= 0 && w[j] <= before;) before = w[j++];
    rows.second[i].count = j < rows.n ? std::int64_t(j) : -1;
    *rows.out(i) = j < rows.n;
  }
}

}  // namespace

FASTPERM_DEFINE_KERNEL(ordered_norm, ordered_norm_rows);
FASTPERM_DEFINE_KERNEL(check_weights, check_weights_rows);

}  // namespace fastperm::FASTPERM_ISA
