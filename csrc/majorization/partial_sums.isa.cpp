// u majorizes x when, with both in descending order, no partial sum of x exceeds that of u, and the totals are equal.
// The parameter of these kernels is the factor by which the driver has multiplied x: 1, but for some complex rows.
#include "majorization/variants.hpp"
#include "primitives/directed.hpp"
#include "primitives/sorted_rows.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// x_j - u_j, in a unit in which their sums are in range while x is no larger than `x_size`.
template <class S>
struct Differences {
  Differences(const SortedRows<S>& rows, S x_size)
      : x(rows.x),
        u(rows.u),
        x_scale(safe_scale(max(x_size, largest_magnitude(u, rows.n) * rows.parameter))),
        u_scale(x_scale * rows.parameter) {}

  FASTPERM_INLINE S operator[](std::size_t j) const { return x[j] * x_scale - u[j] * u_scale; }

  const S *x, *u;
  S x_scale, u_scale;
};

// The least normal number of the dtype that set the default tolerance `share`: float16, float32 or float64.
double least_normal(double share) {
  return share > 1e-4 ? 0x1p-14 : share > 1e-7 ? kSmallest<float> : kSmallest<double>;
}

// Rounding moves each entry of an average of u by a few eps max|u|, and all of them together by a few eps sum|u|. So
// the default tolerance for a sum of j entries is a share of min(j max|u|, sum|u|). The j smallest are tested on their
// own, since through the total they would get the tolerance of n - j entries.
template <class S>
Condition<S> majorized(const SortedRows<S>& rows, bool weak, double tolerance) {
  const std::size_t n = rows.n;
  // A hugely negative entry passes every weak test from there on. It is clipped, so that it need not set the unit.
  const Differences<S> difference(rows, weak ? rows.x[0] : largest_magnitude(rows.x, n));
  const S floor = -0x1p940;
  // A sum of j entries may be off by min(j each, most). A negative `tolerance` is minus the default's share.
  S each = S(tolerance) * difference.u_scale;
  S most = each;
  if (tolerance < 0) {
    // Subnormal numbers are as coarse as the least normal one.
    const double least = least_normal(-tolerance);
    S mass = S(least * double(n)) * difference.u_scale;
    for (std::size_t j = 0; j < n; ++j) mass = mass + abs(rows.u[j]) * difference.u_scale;
    each = S(-tolerance) * (largest_magnitude(rows.u, n) + S(least)) * difference.u_scale;
    most = S(-tolerance) * mass;
  }

  auto holds = rows.finite();
  ExactSum<S> top, bottom;
  S allowed = 0;
  for (std::size_t j = 0; j < n; ++j) {
    allowed = allowed + each;
    top.add(max(difference[j], floor));
    holds = holds & (top.total() <= min(allowed, most));
    if (weak || tolerance >= 0) continue;
    bottom.add(S(0) - difference[n - 1 - j]);
    holds = holds & (bottom.total() <= min(allowed, most));
  }
  return weak ? holds : holds & (S(0) - top.total() <= most);
}

template <class T>
void is_majorized_rows(const Rows<T>& rows) {
  const Order order = Order(rows.options.variant);
  for_sorted_rows(rows, order == Order::with_signs, [&](const auto& sorted, std::size_t first, std::size_t count) {
    const auto holds = majorized(sorted, order != Order::plain, rows.options.tolerance);
    for (std::size_t i = 0; i < count; ++i) *rows.out(first + i) = lane_of(holds, i);
  });
}

// The sum of the `size` largest entries is at most `offset`. A size of 0 stands for: minus the total is at most
// `offset`.
template <class S>
struct Inequality {
  S size, offset;
  S least, ties;  // the least of those entries, and how many of them equal it
};

// The offset of the inequality of that size, rounded up so that every permutation of u satisfies it exactly.
template <class S>
S offset_of(const SortedRows<S>& rows, S size) {
  const auto whole = size == S(0);
  const S scale = safe_scale(largest_magnitude(rows.u, rows.n));
  const S factor = where(whole, S(0) - scale, scale);
  const bool may_underflow = any(scale < S(1));
  UpperSum<S> sum;
  for (std::size_t j = 0; j < rows.n; ++j) {
    const auto counts = whole | (S(double(j)) < size);
    if (!any(counts)) break;
    S term = rows.u[j] * factor;
    if (may_underflow) term = where(term / factor == rows.u[j], term, next_up(term));
    sum.add(where(counts, term, S(0)));
  }
  return sum.total() / scale;
}

template <class S>
Inequality<S> most_violated(const SortedRows<S>& rows, bool with_signs) {
  const Differences<S> difference(rows, largest_magnitude(rows.x, rows.n));
  Inequality<S> best{0, 0, 0, 0};
  ExactSum<S> excess;
  S worst = -kInfinity<double>;
  S size = 0, ties = 0;  // of the leading entries so far
  for (std::size_t j = 0; j < rows.n; ++j) {
    excess.add(difference[j]);
    size = size + S(1);
    ties = where(rows.x[j] == rows.x[j - (j > 0)], ties + S(1), S(1));
    const auto better = worst < excess.total();
    worst = max(excess.total(), worst);
    best = {where(better, size, best.size), 0, where(better, rows.x[j], best.least), where(better, ties, best.ties)};
  }
  if (!with_signs) best.size = where(worst < S(0) - excess.total(), S(0), best.size);
  best.offset = offset_of(rows, best.size);
  return best;
}

// The inequality's normal: 1, or the sign of x, on the entries above `least` and on the first `ties` that equal it.
template <class T>
void write_normal(const T* x, std::size_t n, bool with_signs, T least, std::ptrdiff_t ties, T* out) {
  for (std::size_t j = 0; j < n; ++j) {
    const T value = with_signs ? std::fabs(x[j]) : x[j];
    ties -= value == least;
    const int taken = (value > least) | ((value == least) & (ties >= 0));
    const int negative = with_signs & (x[j] < 0);
    out[j] = T(taken - 2 * (taken & negative));
  }
}

template <class T>
void separate_rows(const Rows<T>& rows) {
  const bool with_signs = Order(rows.options.variant) == Order::with_signs;
  for_sorted_rows(rows, with_signs, [&](const auto& sorted, std::size_t first, std::size_t count) {
    const auto best = most_violated(sorted, with_signs);
    const auto finite = sorted.finite();
    for (std::size_t i = 0; i < count; ++i) {
      T* const out = rows.out(first + i);
      // An offset of minus infinity would cut off every point.
      const T offset = narrow_up<T>(max(lane_of(best.offset, i), -double(kLargest<T>)));
      rows.second[first + i].value = lane_of(finite, i) ? offset : kNan<double>;
      if (!lane_of(finite, i) || lane_of(best.size, i) == 0) {
        std::fill_n(out, rows.n, lane_of(finite, i) ? T(-1) : kNan<T>);
      } else {
        write_normal(rows.x(first + i), rows.n, with_signs, T(lane_of(best.least, i)),
                     std::ptrdiff_t(lane_of(best.ties, i)), out);
      }
    }
  });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(is_majorized, is_majorized_rows);
FASTPERM_DEFINE_KERNEL(separate, separate_rows);

}  // namespace fastperm::FASTPERM_ISA
