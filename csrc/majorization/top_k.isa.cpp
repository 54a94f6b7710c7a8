// The nearest point to x / strength with entries in [0, 1] that add up to k. It is clip(x - t, 0, strength) / strength
// for one threshold t. An entry of -infinity is masked, and gets 0.
#include <functional>

#include "majorization/by_sorting.hpp"
#include "majorization/short_cuts.hpp"
#include "majorization/threshold.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

FASTPERM_INLINE inline auto soft_mask(Threshold<double> t, double strength) {
  const double factor = 1 / strength;
  return [=](Doubles x) FASTPERM_INLINE {
    const Doubles z = (x - t.high) - t.low;
    return where(Doubles(upper_edge(strength)) <= z, Doubles(1.0), max(z * factor, Doubles(0.0)));
  };
}

// For any row. Only the entries within one strength of the k-th largest can be free, so the others may be clamped.
template <class T>
void top_k_by_sorting(const Rows<T>& rows, std::size_t i) {
  const std::size_t n = rows.n, k = rows.options.k;
  const T* const x = rows.x(i);
  const Buffer<double> scores(rows.work.scratch, n), u(rows.work.scratch, n);
  const auto give_nan = [&] { std::fill_n(rows.out(i), n, kNan<T>); };
  if (!std::all_of(x, x + n, [](T entry) { return entry < kInfinity<T>; })) return give_nan();
  std::copy_n(x, n, scores.data());
  std::nth_element(scores.data(), scores.data() + (k - 1), scores.data() + n, std::greater<>());
  const double kth = scores[k - 1];
  if (kth == kMinusInfinity) return give_nan();

  for (std::size_t j = 0; j < n; ++j) {
    scores[j] = std::clamp((x[j] - kth) / rows.parameter(i), -2.0, 2.0);
    u[j] = j < k;
  }
  project_by_sorting(lone_row(rows.work, Order::plain, scores.data(), u.data(), n, 1));
  std::copy_n(scores.data(), n, rows.out(i));
}

template <class T>
bool top_k_by_threshold(const Rows<T>& rows, std::size_t i) {
  const ThresholdSolver<T> solver(rows.work, {rows.x(i), rows.n, false}, rows.options.k);
  if (!(solver.total() < kInfinity<double>)) return false;
  const double strength = rows.parameter(i);
  const auto t = solver.solve(ClipEquation<double>::of_two_values(0, strength, double(rows.options.k)));
  if (t) map_entries(rows.work, rows.x(i), rows.n, rows.out(i), soft_mask(*t, strength));
  return t.has_value();
}

template <class T>
void top_k_rows(const Rows<T>& rows) {
  const std::size_t n = rows.n, k = rows.options.k;
  if (!LaneThresholdSolver<T>::suits(rows) || k == n) {
    const auto fallback = [](const Rows<T>& some) {
      for (std::size_t i = 0; i < some.count; ++i) top_k_by_sorting(some, i);
    };
    return try_short_cut(rows, [&](std::size_t i) { return top_k_by_threshold(rows, i); }, fallback);
  }
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    rows.look_beyond(first, Doubles::size);
    const Doubles strength = parameters_from(rows, first);
    const auto found = LaneThresholdSolver<T>::solve(rows, first, false, 0.0, strength, k);
    for (std::size_t lane = 0, i = first; lane < Doubles::size && i < rows.count; ++lane, ++i) {
      if (lane_of(found.solved, lane)) {
        map_entries(rows.work.ahead, rows.x(i), n, rows.out(i),
                    soft_mask({found.t.high[lane], found.t.low[lane]}, strength[lane]));
      } else {
        top_k_by_sorting(rows, i);
      }
    }
  }
}

}  // namespace

FASTPERM_DEFINE_KERNEL(top_k, top_k_rows);

}  // namespace fastperm::FASTPERM_ISA
