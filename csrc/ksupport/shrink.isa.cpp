// The proximal maps and projections for gauge 2, and for gauge 1, whose norm is that of k = 1.
// A short cut solves most rows that fit the cache. The others go to the general method of thresholds.hpp: in lanes if
// they are short, and else one at a time.
#include "ksupport/breakpoints.hpp"
#include "ksupport/confirm.hpp"
#include "ksupport/shrink_row.hpp"

namespace fastperm::FASTPERM_ISA {

extern const Kernel shrink_max;

namespace {

// A group of short rows, but for the lanes that are `done`. Returns the lanes that need the fallback.
template <class T>
Mask<T> shrink_group(const Rows<T>& rows, Lanes<T>& lanes, std::size_t k, Mask<T> done) {
  using V = Vec<T>;
  const Shrink variant = Shrink(rows.options.variant);
  const V zero = T(0), one = T(1);
  const V parameter = lanes.parameters();
  const V padded_radius = parameter * (1 + kBallSlack<T>);
  Mask<T> fallback = done | lanes.needs_fallback() | !in_safe_range(parameter);
  Mask<T> keep_all = lanes.total == zero;
  Mask<T> drop_all = one == zero;                                         // no lane yet
  Thresholds<V> thresholds{parameter, zero, zero, one, zero, parameter};  // soft thresholding

  const auto solve = [&](const auto& rule) {
    thresholds = solve_thresholds(lanes, k, rule, keep_all | drop_all, fallback);
  };
  if (variant == Shrink::prox_squared) {
    lanes.lead_with_largest(k);
    const V keep = one / (one + parameter);
    solve(RatioRule<V>{keep, parameter * keep});
  } else if (variant == Shrink::project || k > 1) {
    const bool project = variant == Shrink::project;
    lanes.lead_with_largest(k);
    const V dual = gauge_of(leading(lanes, k), 2);
    const V share = parameter / dual;
    Mask<T> unfinished;  // not read: with all of the k largest sorted, every lane finishes
    if (project) keep_all = gauge_of(majorant_of_sorted(lanes, k, k, unfinished), 2) <= padded_radius;
    if (!project) drop_all = dual <= padded_radius;
    fallback = fallback | !(in_safe_range(share) | keep_all | drop_all);
    if (!all(keep_all | drop_all | fallback)) solve(SecularRule<V, T>{project, T(int(k)), share, one / dual});
  } else {
    drop_all = lanes.largest() <= padded_radius;
  }

  const Mask<T> trivial = keep_all | drop_all;
  const V anchor = where(trivial, zero, thresholds.anchor);
  const V offset = where(trivial, zero, thresholds.offset);
  const V keep = where(keep_all, one, where(drop_all, zero, thresholds.keep));
  const V t = where(trivial, zero, thresholds.t);
  const V drop = where(keep_all, zero, where(drop_all, one, thresholds.drop));
  if (variant == Shrink::project_dual) {
    lanes.map_rows(!fallback, [&](unsigned lane) { return dropped_part(t[lane], drop[lane]); });
  } else {
    lanes.map_rows(!fallback, [&](unsigned lane) { return kept_part(anchor[lane], offset[lane], keep[lane]); });
  }
  return fallback & !done;
}

// The general method, for the lanes of the group at row `first` that are not `done`.
template <class T>
__attribute__((noinline)) void shrink_rest(const Rows<T>& rows, std::size_t first, std::size_t k, Mask<T> done) {
  if (rows.n <= kLongestInLanes && fills_lanes(rows)) {
    Lanes<T> lanes(rows, first);
    done = !shrink_group(rows, lanes, k, done);
  }
  for_lanes(lane_bits(!done) & live_lanes(rows, first),
            [&](unsigned lane) { RowShrinker<T>(rows, first + lane, k).run(); });
}

// Writes what a short cut has solved of the group at row `first`, and solves the rest.
template <class T>
void finish_group(const Rows<T>& rows, std::size_t first, std::size_t k, const GroupSolution<T>& solution) {
  const unsigned live = live_lanes(rows, first);
  const unsigned solved = live & ~lane_bits(solution.unsolved);
  if (solved != live) shrink_rest(rows, first, k, !solution.unsolved);

  // Copies, which the stores cannot alias.
  const T* const x = rows.x(first);
  T* const out = rows.out(first);
  const std::ptrdiff_t x_stride = rows.x_stride, out_stride = rows.out_stride;
  const std::size_t n = rows.n;
  const auto write = [&](auto function_of) FASTPERM_INLINE {
    for_lanes(solved, [&](unsigned lane) FASTPERM_INLINE {
      map_magnitudes(x + lane * x_stride, n, out + lane * out_stride, function_of(lane));
    });
  };
  const Thresholds<Vec<T>>& at = solution.thresholds;
  if (Shrink(rows.options.variant) == Shrink::project_dual) {
    write([&](unsigned lane) { return dropped_part(at.t[lane], at.drop[lane]); });
  } else {
    write([&](unsigned lane) { return kept_part(at.anchor[lane], at.offset[lane], at.keep[lane]); });
  }
}

// Returns false, with nothing written, if no short cut suits the shape.
template <Target target, class T>
bool try_short_cut(const Rows<T>& rows, std::size_t k) {
  const auto finish = [&](std::size_t first, const GroupSolution<T>& solution) {
    finish_group(rows, first, k, solution);
  };
  const bool in_lanes = rows.n <= kLongestInLanes && fills_lanes(rows);
  // The limits are where the general method in lanes was measured to be as quick. It is strongest for prox_squared,
  // for floats, and for a small k or a small active set.
  if (in_lanes && rows.n <= (target == Target::ratio ? kNetworkBlock : kLongestSorted)) {
    solve_by_breakpoints<target>(rows, k, finish);
    return true;
  }
  if (in_lanes ? rows.n >= (sizeof(T) == 4 ? 256 : 96) && k >= 8 : kLongestSorted < rows.n && rows.n <= kBlock) {
    solve_by_estimate<target>(rows, k, in_lanes ? 1.75f : 0.0f, finish);
    return true;
  }
  return false;
}

template <class T>
void shrink_rows(const Rows<T>& rows) {
  if (rows.options.p == kInfinity<double>) return shrink_max(rows);
  const std::size_t k = rows.options.p == 1 ? 1 : rows.options.k;
  const Shrink variant = Shrink(rows.options.variant);
  const bool solved = variant == Shrink::prox_squared ? try_short_cut<Target::ratio>(rows, k)
                      : variant == Shrink::project    ? try_short_cut<Target::norm>(rows, k)
                                                      : k > 1 && try_short_cut<Target::dual_norm>(rows, k);
  if (solved) return;
  const Mask<T> none = Vec<T>(T(1)) == Vec<T>(T(0));
  for_rows(
      rows, kLongestInLanes, [&](Lanes<T>& lanes) { return shrink_group(rows, lanes, k, none); },
      [&](std::size_t i) { RowShrinker<T>(rows, i, k).run(); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(shrink, shrink_rows);

}  // namespace fastperm::FASTPERM_ISA
