// Projection onto the permutahedron of parameter * u, and the prox of the ordered norm: the choice of a method.
#include "majorization/by_screening.hpp"
#include "majorization/by_sorting.hpp"
#include "majorization/by_thresholds.hpp"
#include "majorization/short_cuts.hpp"
#include "majorization/threshold.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Shorter rows are sorted sooner than a short cut is set up.
constexpr std::size_t kShortest = 48;

// Each step of u costs a threshold, and some a second one. From five values on, the sort is as quick.
bool thresholds_pay(const Runs& runs, std::size_t n) {
  return runs.count > 0 && runs.count <= 4 && kShortest * (runs.count - 1) * (runs.count - 1) <= n;
}

template <class T>
bool short_cut_for_sorted_u(const Rows<T>& rows, std::size_t i, const Runs& runs) {
  const bool by_thresholds = thresholds_pay(runs, rows.n);
  if (by_thresholds && runs.count <= 2) return project_by_thresholds(rows, i, runs);
  if (Order(rows.options.variant) != Order::plain && project_by_screening(rows, i)) return true;
  if (by_thresholds && runs.count == 3) return project_by_thresholds(rows, i, runs);
  return project_head_by_screening(rows, i) || (by_thresholds && project_by_thresholds(rows, i, runs));
}

// A row whose u is still as the caller gave it.
template <class T>
void project_with_own_u(const Rows<T>& rows, std::size_t i, const Runs& runs) {
  if (thresholds_pay(runs, rows.n) && project_by_thresholds(rows, i, runs)) return;
  const bool magnitudes = Order(rows.options.variant) != Order::plain;
  const bool in_order = descending_length(rows.work, rows.u(i), rows.n, magnitudes ? 0 : -kLargest<double>) == rows.n;
  const Buffer<double> sorted(rows.work.scratch, in_order ? 0 : rows.n);
  Rows<T> row = slice(rows, i, 1);
  if (!in_order) row.u_data = sorted_u(rows, i, magnitudes, sorted.data());
  row.u_ready = true;
  if (!short_cut_for_sorted_u(row, 0, Runs{})) project_by_sorting(row);
}

template <class T>
void permutahedron_rows(const Rows<T>& rows) {
  const bool in_lanes = LaneThresholdSolver<T>::suits(rows) && rows.u_stride == 0 && rows.u_ready;
  if (rows.n < kShortest && !in_lanes) return project_by_sorting(rows);
  RunFinder<T> runs(rows, Order(rows.options.variant) != Order::plain);
  if (in_lanes && runs(0).count == 2) return project_lanes_by_threshold(rows, runs(0));
  if (rows.n < kShortest) return project_by_sorting(rows);

  const auto short_cut = [&](std::size_t i) {
    const Runs& of_row = runs(i);
    if (rows.u_ready) return short_cut_for_sorted_u(rows, i, of_row);
    // The lanes sort u more quickly than it could be sorted here.
    if (GroupSorter<T>::suits(rows)) return thresholds_pay(of_row, rows.n) && project_by_thresholds(rows, i, of_row);
    project_with_own_u(rows, i, of_row);
    return true;
  };
  try_short_cut(rows, short_cut, project_by_sorting<T>);
}

}  // namespace

FASTPERM_DEFINE_KERNEL(permutahedron, permutahedron_rows);

}  // namespace fastperm::FASTPERM_ISA
