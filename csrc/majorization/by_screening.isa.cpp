#include "majorization/by_screening.hpp"

#include <functional>

#include "majorization/by_sorting.hpp"
#include "majorization/short_cuts.hpp"
#include "primitives/entries.hpp"
#include "primitives/passes.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Beyond this many, gathering and scattering the candidates costs what their sort saves.
template <class T>
std::size_t most_candidates(const Rows<T>& rows) {
  return GroupSorter<T>::suits(rows) ? rows.n / 4 : rows.n / 2 + rows.n / 4;
}

// Solves for the m entries at `indices`, after write_rest() has given all entries the result of the others.
template <class T, class WriteRest>
bool solve_among(const Rows<T>& rows, std::size_t i, const std::size_t* indices, std::size_t m, WriteRest write_rest) {
  const Buffer<T> values(rows.work.scratch, m);
  const T* const x = rows.x(i);
  bool finite = true;
  for (std::size_t j = 0; j < m; ++j) {
    values[j] = x[indices[j]];
    finite &= std::isfinite(values[j]);
  }
  if (!finite) return false;
  const Order order = Order(rows.options.variant);
  if (m > 0) project_by_sorting(lone_row(rows.work, order, values.data(), rows.u(i), m, rows.parameter(i)));
  write_rest();
  T* const out = rows.out(i);
  for (std::size_t j = 0; j < m; ++j) out[indices[j]] = values[j];
  return true;
}

}  // namespace

template <class T>
bool project_by_screening(const Rows<T>& rows, std::size_t i) {
  const std::size_t n = rows.n;
  const Entries<T> row{rows.x(i), n, true};
  const double* const u = rows.u(i);
  const double factor = rows.parameter(i);
  // NaN and infinity must stay among the candidates, and a product that underflows may have been rounded up.
  const auto cutoff_at = [&](std::size_t m) {
    const double cutoff = factor * u[m - 1];
    return cutoff >= kSmallest<double> ? min(cutoff, kLargest<T>) : 0;
  };
  if (!std::isfinite(u[0])) return false;

  // Counting is cheaper than listing, so count for as long as many are left and their number falls quickly.
  std::size_t m = n;
  double cutoff;
  for (std::size_t before = 0; before == 0 || (m > n / 32 && 8 * m < 7 * before);) {
    before = m;
    cutoff = cutoff_at(m);
    m = count_above(rows.work, row, cutoff);
  }
  if (m > most_candidates(rows)) return false;

  const Buffer<std::size_t> indices(rows.work.scratch, n);
  if (m > 0) m = find_above(rows.work, row, cutoff_at(m), indices.data());
  for (std::size_t before = 2 * m; m > 4 && 8 * m < 7 * before;) {
    cutoff = cutoff_at(m);
    before = std::exchange(m, 0);
    for (std::size_t j = 0; j < before; ++j) {
      const std::size_t index = indices[j];
      indices[m] = index;
      m += !(row[index] <= cutoff);
    }
  }

  return solve_among(rows, i, indices.data(), m, [&] {
    if (Order(rows.options.variant) == Order::prox) return fill(rows.work, rows.out(i), n, T(0));
    map_entries(rows.work, row.x, n, rows.out(i), [](Doubles x) FASTPERM_INLINE { return x + 0.0; });
  });
}

template <class T>
bool project_head_by_screening(const Rows<T>& rows, std::size_t i) {
  const std::size_t n = rows.n;
  const Order order = Order(rows.options.variant);
  const Entries<T> row{rows.x(i), n, order != Order::plain};
  const double* const u = rows.u(i);
  const double highest = u[0] * rows.parameter(i), least = u[n - 1] * rows.parameter(i);
  if (!std::isfinite(highest - least) || u[n / 8] != u[n - 1] || !(highest - least > kSmallest<double>)) return false;
  if (count_above(rows.work, row, kMinusInfinity) < n || count_above(rows.work, row, kLargest<T>) > 0) return false;

  const auto head = std::size_t(std::lower_bound(u, u + n / 8, u[n - 1], std::greater<>()) - u);
  const double cutoff = add_down(kth_largest(rows.work, row, head), add_down(least, -highest));
  if (!std::isfinite(cutoff) || count_above(rows.work, row, cutoff) > most_candidates(rows)) return false;
  const Buffer<std::size_t> indices(rows.work.scratch, n);
  const std::size_t m = find_above(rows.work, row, cutoff, indices.data());

  return solve_among(rows, i, indices.data(), m, [&] {
    if (order == Order::plain) return fill(rows.work, rows.out(i), n, T(least));
    map_entries(rows.work, row.x, n, rows.out(i), [=](Doubles x) FASTPERM_INLINE {
      const Doubles z = min(abs(x), Doubles(least));
      return with_sign(order == Order::prox ? abs(x) - z : z, x);
    });
  });
}

template bool project_by_screening(const Rows<float>&, std::size_t);
template bool project_by_screening(const Rows<double>&, std::size_t);
template bool project_head_by_screening(const Rows<float>&, std::size_t);
template bool project_head_by_screening(const Rows<double>&, std::size_t);

}  // namespace fastperm::FASTPERM_ISA
