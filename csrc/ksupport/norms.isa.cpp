// The norm is the gauge of u(x) (the paper's Sparsity Theorem). Its dual is the dual gauge of the k largest magnitudes.
#include "ksupport/level.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

template <class T>
Wide norm_of(const Workspace& work, const T* x, std::size_t n, std::size_t k, double p) {
  if (p == 1 || p == kInfinity<double>) {
    const SumAndMax<T> whole = sum_and_max(work, x, n);
    if (in_range<T>(whole.sum)) return p == 1 ? whole.sum : max(whole.largest, whole.sum / double(k));
  } else if (k == n) {
    // With a floor of 0 and no fillers, the head is the row.
    const T largest = peak(work, x, n);
    return largest > 0 && largest <= kLargest<T> ? gauge_of(work, Top<T>{x, n, 0, n, 0}, n, p) : largest;
  }
  const Buffer<T> buffer(work.scratch, n);
  return gauge_of(work, find_majorant(work, x, n, k, buffer.data()), k, p);
}

template <class T>
void norm_rows(const Rows<T>& rows) {
  const std::size_t k = rows.options.k;
  const double p = rows.options.p;
  const auto group = [&](Lanes<T>& lanes) {
    Mask<T> fallback = lanes.needs_fallback();
    if (p == 1) {
      lanes.write(lanes.total);
    } else if (p == kInfinity<double>) {
      lanes.write(max(lanes.largest(), lanes.total / T(int(k))));
    } else if (k == lanes.n) {
      lanes.write(gauge_of(LaneTop<T>{lanes.column, k, T(0), T(0), lanes.largest()}, p));
    } else {
      lanes.write(gauge_of(find_majorant(lanes, k, fallback), p));
    }
    return fallback;
  };
  for_rows(rows, kLongestInLanes, group,
           [&](std::size_t i) { *rows.out(i) = T(norm_of(rows.work, rows.x(i), rows.n, k, p).value()); });
}

template <class T>
Wide dual_norm_of(const Workspace& work, const T* y, std::size_t n, std::size_t k, double q) {
  if (k == 1) return peak(work, y, n);
  if (k == n) return norm_of(work, y, n, n, q);
  if (q == 2) return gauge_of<2>(work, y, n, k, select<2>(work, y, n, k));
  if (q == 1) return gauge_of<1>(work, y, n, k, select<1>(work, y, n, k));
  return gauge_of(work, top_of(y, n, select<1>(work, y, n, k)), k, q);
}

template <class T>
void dual_norm_rows(const Rows<T>& rows) {
  const double q = conjugate(rows.options.p);
  const std::size_t k = q == kInfinity<double> ? 1 : rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    if (k > 1) lanes.lead_with_largest(k);
    lanes.write(k > 1 ? gauge_of(leading(lanes, k), q) : lanes.largest());
    return lanes.needs_fallback();
  };
  for_rows(rows, kLongestInLanes, group,
           [&](std::size_t i) { *rows.out(i) = T(dual_norm_of(rows.work, rows.x(i), rows.n, k, q).value()); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(norm, norm_rows);
FASTPERM_DEFINE_KERNEL(dual_norm, dual_norm_rows);

}  // namespace fastperm::FASTPERM_ISA
