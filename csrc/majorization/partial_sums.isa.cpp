// u majorizes x when, with both in descending order, no partial sum of x exceeds that of u, and the totals are equal.
// The parameter of these kernels is the factor by which the driver has multiplied x: 1, but for some complex rows.
#include "majorization/excess.hpp"
#include "majorization/short_cuts.hpp"
#include "primitives/passes.hpp"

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
void is_majorized_by_sorting(const Rows<T>& rows) {
  const Order order = Order(rows.options.variant);
  for_sorted_rows(rows, order == Order::with_signs, [&](const auto& sorted, std::size_t first, std::size_t count) {
    const auto holds = majorized(sorted, order != Order::plain, rows.options.tolerance);
    for (std::size_t i = 0; i < count; ++i) *rows.out(first + i) = lane_of(holds, i);
  });
}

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

// The inequality's normal: 1, or the sign of x, on the entries that it takes.
template <class T>
void write_normal(const Workspace& work, Entries<T> row, double least, double ties, T* out) {
  std::size_t split = 0;  // the ties before this are taken
  for (auto left = std::size_t(ties); left > 0; ++split) left -= row[split] == least;
  const auto write = [&](std::size_t begin, std::size_t end, auto takes) {
    const Doubles zero = 0.0, one = 1.0;
    if (begin == end) return;
    map_entries(work, row.x + begin, end - begin, out + begin, [=](Doubles x) FASTPERM_INLINE {
      if (!row.magnitudes) return where(takes(x), one, zero);
      return where(takes(abs(x)), where(x < zero, zero - one, one), zero);
    });
  };
  write(0, split, [least](Doubles x) FASTPERM_INLINE { return Doubles(least) <= x; });
  write(split, row.n, [least](Doubles x) FASTPERM_INLINE { return Doubles(least) < x; });
}

template <class T>
void write_inequality(const Rows<T>& rows, std::size_t i, bool with_signs, const Inequality<double>& inequality) {
  // An offset of minus infinity would cut off every point.
  rows.second[i].value = narrow_up<T>(max(inequality.offset, -double(kLargest<T>)));
  if (inequality.size == 0) return fill(rows.work, rows.out(i), rows.n, T(-1));
  write_normal<T>(rows.work, {rows.x(i), rows.n, with_signs}, inequality.least, inequality.ties, rows.out(i));
}

template <class T>
void separate_by_sorting(const Rows<T>& rows) {
  const bool with_signs = Order(rows.options.variant) == Order::with_signs;
  for_sorted_rows(rows, with_signs, [&](const auto& sorted, std::size_t first, std::size_t count) {
    const auto best = most_violated(sorted, with_signs);
    const auto finite = sorted.finite();
    for (std::size_t i = 0; i < count; ++i) {
      if (lane_of(finite, i)) {
        const Inequality<double> own{lane_of(best.size, i), lane_of(best.offset, i), lane_of(best.least, i),
                                     lane_of(best.ties, i)};
        write_inequality(rows, first + i, with_signs, own);
      } else {
        rows.second[first + i].value = kNan<double>;
        std::fill_n(rows.out(first + i), rows.n, kNan<T>);
      }
    }
  });
}

// Calls by_runs(i, x, runs) as a short cut for each row whose u has few enough runs for its length.
template <class T, class ByRuns>
void try_runs(const Rows<T>& rows, ByRuns by_runs, void (*by_sorting)(const Rows<T>&)) {
  constexpr std::size_t kEntriesPerRun = 24;
  if (rows.n < 2 * kEntriesPerRun) return by_sorting(rows);
  const bool magnitudes = Order(rows.options.variant) == Order::with_signs;
  RunFinder<T> finder(rows, magnitudes);
  const auto pays = [&](const Runs& runs) { return runs.count > 0 && runs.count * kEntriesPerRun <= rows.n; };
  if (finder.shared() && !pays(finder(0))) return by_sorting(rows);
  const auto short_cut = [&](std::size_t i) {
    const Runs& runs = finder(i);
    return pays(runs) && rows.parameter(i) == 1 && by_runs(i, Entries<T>{rows.x(i), rows.n, magnitudes}, runs);
  };
  try_short_cut(rows, short_cut, by_sorting);
}

template <class T>
void is_majorized_rows(const Rows<T>& rows) {
  const bool weak = Order(rows.options.variant) != Order::plain;
  const auto by_runs = [&](std::size_t i, Entries<T> x, const Runs& runs) {
    const std::optional<bool> holds = majorized_by_runs(rows.work, x, runs, weak, rows.options.tolerance);
    if (holds) *rows.out(i) = *holds;
    return holds.has_value();
  };
  try_runs(rows, by_runs, is_majorized_by_sorting<T>);
}

template <class T>
void separate_rows(const Rows<T>& rows) {
  const auto by_runs = [&](std::size_t i, Entries<T> x, const Runs& runs) {
    const auto best = most_violated_by_runs(rows.work, x, runs);
    if (best) write_inequality(rows, i, x.magnitudes, *best);
    return best.has_value();
  };
  try_runs(rows, by_runs, separate_by_sorting<T>);
}

}  // namespace

FASTPERM_DEFINE_KERNEL(is_majorized, is_majorized_rows);
FASTPERM_DEFINE_KERNEL(separate, separate_rows);

}  // namespace fastperm::FASTPERM_ISA
