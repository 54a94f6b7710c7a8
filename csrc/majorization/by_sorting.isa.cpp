// Projection onto the permutahedron of parameter * u, and the prox of the ordered norm.
//
// The projection is z = x - v, with the v of isotonic.hpp. For the signed set, take magnitudes and clip v at 0; that v
// is the prox.
#include "majorization/by_sorting.hpp"

#include "majorization/isotonic.hpp"
#include "majorization/variants.hpp"
#include "runtime/wide.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// A vector from entry j on, of a row of n entries that may have no room after it.
FASTPERM_INLINE inline Doubles load_up_to(const double* row, std::size_t j, std::size_t n) {
  return j + Doubles::size <= n ? load(row + j) : load_first(row + j, n - j, 0.0);
}

// The result for an entry that is a block by itself.
FASTPERM_INLINE inline Doubles result_alone(Order order, Doubles x, Doubles u) {
  return order == Order::plain ? u : order == Order::prox ? max(x - u, Doubles(0.0)) : min(x, u);
}

// The result for an entry of a block with v = high + low.
FASTPERM_INLINE inline Doubles result_pooled(Order order, Doubles x, Doubles high, Doubles low, Doubles lowest,
                                             Doubles highest) {
  if (order == Order::prox) return min(max(high + low, Doubles(0.0)), x);
  const Doubles z = min(max((x - high) - low, lowest), highest);
  return order == Order::plain ? z : where(Doubles(0.0) < high + low, min(z, x), x);
}

// Puts the j-th result z(j) at index(j) in row i of `out`, with the sign that it has in x unless the order is plain.
template <class T, class Result, class Index>
FASTPERM_INLINE inline void scatter(const Rows<T>& rows, std::size_t i, Result z, Index index) {
  const std::size_t n = rows.n;
  const T* const source = rows.x(i);
  T* const out = rows.out(i);
  if (Order(rows.options.variant) == Order::plain) {
#pragma GCC unroll 4
    for (std::size_t j = 0; j < n; ++j) out[index(j)] = T(z(j));
  } else {
#pragma GCC unroll 4
    for (std::size_t j = 0; j < n; ++j) out[index(j)] = std::copysign(T(z(j)), source[index(j)]) + T(0);
  }
}

template <class T>
void project_row(const Rows<T>& rows, std::size_t i, const IndexedRow& row) {
  const Order order = Order(rows.options.variant);
  const std::size_t n = rows.n;
  double* const x = row.x();
  const std::uint64_t* const indices = row.indices();
  T* const out = rows.out(i);
  const Buffer<double> own_u(rows.work.scratch, rows.u_ready ? 0 : n);
  const double* u = sorted_u(rows, i, order != Order::plain, own_u.data());
  if (!std::isfinite(x[0]) || !std::isfinite(u[0])) return void(std::fill_n(out, n, kNan<T>));

  // A signed set that holds the 1-norm of x as one entry holds x. Short of that, the step cannot overflow u by much.
  const Wide step = u[0] == 0 && order != Order::plain ? 0 : rows.parameter(i);
  const Wide largest_u = step * largest_magnitude(u, n);
  if (order != Order::plain && Wide(x[0]) * double(n) <= largest_u) {
    for (std::size_t j = 0; j < n; ++j) out[j] = order == Order::prox ? T(0) : rows.x(i)[j] + T(0);
    return;
  }
  // The low part of a mean needs digits below those of u.
  const bool tiny = largest_u.value() < 0x1p-880 && largest_magnitude(x, n) < 0x1p736;
  const double scale = tiny ? 0x1p144 : safe_scale(largest_u.value());
  const double unscale = 1 / scale;
  const double factor = (step * scale).value();
  for (std::size_t j = 0; scale != 1 && j < n; ++j) x[j] *= scale;

  const Doubles highest = factor * u[0], lowest = factor * u[n - 1];
  const auto alone = [=](std::size_t j) FASTPERM_INLINE {
    return result_alone(order, load(x + j), load_up_to(u, j, n) * factor) * unscale;
  };
  const auto pooled = [=](std::size_t j, Doubles high, Doubles low) FASTPERM_INLINE {
    return result_pooled(order, load(x + j), high, low, lowest, highest) * unscale;
  };
  const double* const z = Isotonic(rows.work.scratch, x, u, factor, n).map(x - Doubles::size, alone, pooled);
  scatter(rows, i, [=](std::size_t j) { return z[j]; }, [=](std::size_t j) { return indices[j]; });
}

template <class T>
void project_lanes(const Rows<T>& rows) {
  const Order order = Order(rows.options.variant);
  const std::size_t n = rows.n;
  const GroupSorter<T> sorter(rows, order != Order::plain, true);
  IsotonicLanes v;
  Doubles z[IsotonicLanes::kLongest];
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    const std::size_t count = std::min(Doubles::size, rows.count - first);
    const SortedRows<Doubles> sorted = sorter.sort(first, count);
    const Doubles factor = sorted.parameter;
    const Mask<double> fallback = v.fit(sorted.x, sorted.u, factor, n);
    const Doubles highest = sorted.u[0] * factor, lowest = sorted.u[n - 1] * factor;
    for (std::size_t j = 0; j < n; ++j) {
      z[j] = where(v.is_alone(j), result_alone(order, sorted.x[j], sorted.u[j] * factor),
                   result_pooled(order, sorted.x[j], v.high[j], v.low[j], lowest, highest));
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (lane_of(fallback, i)) {
        const IndexedRow row(rows.work.scratch, n);
        sorter.copy_lane(i, row);
        project_row(rows, first + i, row);
      } else {
        scatter(
            rows, first + i, [&](std::size_t j) { return z[j][i]; }, [&](std::size_t j) { return sorter.index(j)[i]; });
      }
    }
  }
}

}  // namespace

template <class T>
void project_by_sorting(const Rows<T>& rows) {
  if (IsotonicLanes::suits(rows)) return project_lanes(rows);
  const bool magnitudes = Order(rows.options.variant) != Order::plain;
  for_indexed_rows(rows, magnitudes, [&](std::size_t i, const IndexedRow& row) { project_row(rows, i, row); });
}

template void project_by_sorting(const Rows<float>&);
template void project_by_sorting(const Rows<double>&);

}  // namespace fastperm::FASTPERM_ISA
