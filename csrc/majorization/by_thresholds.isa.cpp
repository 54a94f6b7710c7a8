#include "majorization/by_thresholds.hpp"

#include "majorization/by_sorting.hpp"
#include "majorization/short_cuts.hpp"
#include "majorization/threshold.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

struct Step {
  Threshold<double> t;
  double hi;
};

// The equation of the steps from run `first` down to run `last`, for factor * u.
ClipEquation<double> equation_of(const Runs& runs, double factor, std::size_t first, std::size_t last) {
  DoubleDouble<double> free_sum;
  double free_mass = 0;
  for (std::size_t run = first + 1; run < last; ++run) {
    const double sum = runs.length(run) * (runs.value[run] * factor);
    free_sum += sum;
    free_mass += abs(sum);
  }
  const Tally<double> target{free_sum.value(), double(runs.begin(last)), double(runs.end[first])};
  return {runs.value[last] * factor, runs.value[first] * factor, target, free_mass};
}

// Calls write(f) with the function f from x to the result. `count` may be a constant, which unrolls the loops.
template <class Count, class Write>
FASTPERM_INLINE inline void with_result(Order order, const Step* steps, Count count, double least, Write write) {
  const auto projection = [=](Doubles x) FASTPERM_INLINE {
    Doubles z = least;
    for (std::size_t s = 0; s < count; ++s) {
      const Doubles shifted = (x - steps[s].t.high) - steps[s].t.low;
      z = max(where(Doubles(upper_edge(steps[s].hi)) <= shifted, Doubles(steps[s].hi), shifted), z);
    }
    return z;
  };
  if (order == Order::plain) return write(projection);
  if (order != Order::prox)
    return write([=](Doubles x) FASTPERM_INLINE { return with_sign(min(projection(abs(x)), abs(x)), x); });
  // In this form, the entries of a block get exactly equal magnitudes.
  write([=](Doubles x) FASTPERM_INLINE {
    Doubles v = abs(x) - least;
    for (std::size_t s = 0; s < count; ++s) v = min(max(abs(x) - steps[s].hi, Doubles(steps[s].t.high)), v);
    return with_sign(max(v, Doubles(0.0)), x);
  });
}

template <class T>
void write_one_step(Prefetcher& ahead, Order order, const T* x, std::size_t n, T* out, const Step step, double least) {
  with_result(order, &step, std::integral_constant<std::size_t, 1>{}, least,
              [&](auto f) FASTPERM_INLINE { map_entries(ahead, x, n, out, f); });
}

}  // namespace

template <class T>
bool project_by_thresholds(const Rows<T>& rows, std::size_t i, const Runs& runs) {
  const Order order = Order(rows.options.variant);
  const double factor = rows.parameter(i);
  const double least = runs.value[runs.count - 1] * factor;
  const ThresholdSolver<T> solver(rows.work, {rows.x(i), rows.n, order != Order::plain}, runs.end[0]);
  if (!std::isfinite(solver.total()) || !std::isfinite(least)) return false;

  Step steps[Runs::kMost];
  std::size_t first_run[Runs::kMost];
  std::size_t count = 0;
  for (std::size_t last = 1; last < runs.count; ++last, ++count) {
    for (first_run[count] = last - 1;; --count) {
      const ClipEquation<double> equation = equation_of(runs, factor, first_run[count], last);
      const auto t = solver.solve(equation);
      if (!t) return false;
      steps[count] = {*t, equation.hi};
      if (count == 0 || steps[count - 1].t - *t >= 0) break;
    }
  }

  for_blocks(rows.work, rows.n, [&](std::size_t begin, std::size_t length) {
    const T* const x = rows.x(i) + begin;
    T* const out = rows.out(i) + begin;
    if (count == 1) return write_one_step(rows.work.ahead, order, x, length, out, steps[0], least);
    with_result(order, steps, count, least,
                [&](auto f) FASTPERM_INLINE { map_entries(rows.work.ahead, x, length, out, f); });
  });
  return true;
}

template <class T>
void project_lanes_by_threshold(const Rows<T>& rows, const Runs& runs) {
  const Order order = Order(rows.options.variant);
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    rows.look_beyond(first, Doubles::size);
    const Doubles factor = parameters_from(rows, first);
    const Doubles lo = factor * runs.value[1], hi = factor * runs.value[0];
    const auto found = LaneThresholdSolver<T>::solve(rows, first, order != Order::plain, lo, hi, runs.end[0]);
    const Mask<double> done = found.solved & (Doubles(kMinusInfinity) < found.total);
    for (std::size_t lane = 0, i = first; lane < Doubles::size && i < rows.count; ++lane, ++i) {
      if (lane_of(done, lane)) {
        const Step step{{found.t.high[lane], found.t.low[lane]}, hi[lane]};
        write_one_step(rows.work.ahead, order, rows.x(i), rows.n, rows.out(i), step, lo[lane]);
      } else {
        project_by_sorting(slice(rows, i, 1));
      }
    }
  }
}

template bool project_by_thresholds(const Rows<float>&, std::size_t, const Runs&);
template bool project_by_thresholds(const Rows<double>&, std::size_t, const Runs&);
template void project_lanes_by_threshold(const Rows<float>&, const Runs&);
template void project_lanes_by_threshold(const Rows<double>&, const Runs&);

}  // namespace fastperm::FASTPERM_ISA
