// The one equation behind every proximal map and projection.
//
// Each of them has two thresholds t <= h = t + delta. Magnitudes below t become 0, those between are lowered by t,
// and those above h shrink by a factor (gauge 2) or become delta (gauge infinity). The result has level delta:
//
//     sum clip((a - t) / delta, 0, 1) = k.
//
// With c the k-th largest magnitude, there is a solution with t <= c <= h, and the equation says that the mass m
// which the other entries have above t equals the room which the k largest have below h:
//
//     m = sum over the others of (a - t)+ = sum over the k largest of (h - a)+.
//
// The entries in [t, h] are the active set: M of them, U among the k largest, with sum S. For a known active set the
// equation is linear,
//
//     M t + U delta = S,
//
// and the step or the radius adds a second one, a Rule. newton_iteration() solves the two, collects the active set of
// that solution, and repeats until the set stays the same, which proves the solution. As functions of m, c - t and
// h - c are concave, and each active set gives a tangent to both. So this is Newton's method in m, which needs no
// bracket: for all rules but SecularRule, m rises to the root from any start. If it is slow, breakpoint_search() in
// thresholds.isa.cpp takes over.
//
// A projection of a large x has delta far below the spacing of floats near t. So t is kept as anchor + offset, with
// the anchor a float next to t, and all sums are of differences from the anchor, which are exact where it matters.
//
// The formulas are written once, for the number type S = double (one row) and S = Vec<T> (a row in each lane).
#pragma once

#include "primitives/lanes.hpp"
#include "primitives/select.hpp"

namespace fastperm::FASTPERM_ISA {

// A point counts as inside a ball if its norm exceeds the radius by at most this share, the rounding error of a norm.
// So a point is inside the ball of its own norm, in whatever order that was summed.
template <class T>
inline constexpr T kBallSlack = 4 * kEpsilon<T>;

// The counts and sums of the entries in [t, h]. Its upper part is the entries that are among the k largest.
template <class S>
struct ActiveSet {
  S pivot;    // c
  S anchor;   // what `excess` is measured from
  S size;     // M
  S upper;    // U; c itself is always active, so U >= 1
  S excess;   // the sum of a - anchor
  S gaps;     // the sum of a - c over the upper part; only for a Rule with kUsesGaps
  S squares;  // the sum of (a - c)^2 over the upper part; likewise
  S outside;  // the sum of a above h, which may overflow; only for a Rule with kUsesOutside

  S sum() const { return excess + size * anchor; }
};

template <class S>
struct Thresholds {
  S anchor, offset;  // t = anchor + offset
  S width;           // delta = h - t
  S keep, drop;      // delta / h and t / h: the shares of an entry above h that gauge 2 keeps and takes away
  S t;               // t as one number, accurate however small it is

  // h - c
  S headroom(S pivot) const { return max((width + offset) + (anchor - pivot), S(0)); }
};

// Solves the active set's equation, given delta / h = keep and t / h = drop.
template <class S>
FASTPERM_INLINE inline Thresholds<S> solve_at_ratio(const ActiveSet<S>& active, S keep, S drop) {
  const S h = active.sum() / (active.upper + (active.size - active.upper) * drop);
  const S t = drop * h;
  const S width = keep * h;
  const S offset = (active.excess - active.upper * width) * (S(1) / active.size);
  // The error of t is about eps t as a product, and eps U delta / M as an offset. Take the more accurate form.
  const auto as_product = active.size * t <= active.upper * width;
  return {where(as_product, t, active.anchor), where(as_product, S(0), offset), width, keep, drop, t};
}

// A first guess, which puts c at the geometric mean of t and h.
template <class S>
Thresholds<S> guess_at_ratio(S pivot, S keep, S drop) {
  const S root = sqrt(max(drop, S(1.0f / 16)));
  const S t = pivot * root;
  const S width = pivot * keep / root;
  return {t, S(0), width, keep, drop, t};
}

// A Rule is the second equation. It has:
//
//   kUsesGaps, kUsesOutside   which of the optional sums of an ActiveSet it reads
//   least_drop()              a lower bound on t / h, so that smaller entries need not be looked at
//   guess(c)                  thresholds to start from
//   solve(active, last)       the solution of both equations for an active set; `last` may serve as a start

// prox_squared for gauge 2, where t / delta is the step.
template <class S>
struct RatioRule {
  static constexpr bool kUsesGaps = false, kUsesOutside = false;
  S keep, drop;

  S least_drop() const { return drop; }
  Thresholds<S> guess(S pivot) const { return guess_at_ratio(pivot, keep, drop); }
  Thresholds<S> solve(const ActiveSet<S>& active, const Thresholds<S>&) const {
    return solve_at_ratio(active, keep, drop);
  }
};

// The equation of prox and project for gauge 2, on a known active set. Let N^2 = Q + U h^2, with Q the sum of a^2 above
// h. The result has norm keep N, and what it takes away has dual norm drop N: one of these must equal the target. Let
// w = N - target be the other. The active set's equation gives h = (S / U) / (keep + g drop), with g = M / U. So
//
//     Q / u^2 + B / v^2 = 1,    B = S^2 / U,    u = target + w,    v = g target + w (prox), target + g w (project).
//
// This is the secular equation of trust-region methods. The left side to the power -1/2 is concave and nearly linear,
// so Newton's method on that converges fast, and from any start. The caller picks a unit in which N is about 1.
template <class S, class T>
struct SecularEquation {
  S Q, B, target;
  S v_start, v_slope;  // v = v_start + v_slope w
  S pole;              // the distance from w = 0 to the nearest pole

  SecularEquation() = default;
  FASTPERM_INLINE SecularEquation(bool project, S head_squares, S sum, S size, S upper, S target_norm)
      : Q(head_squares), target(target_norm) {
    const S per_upper = S(1) / upper;
    const S g = size * per_upper;
    B = sum * sum * per_upper;
    v_start = project ? target : g * target;
    v_slope = project ? g : S(1);
    pole = project ? target / g : target;
  }

  // One step in the lanes of `moving`, which it clears where that was the last. Over the common denominator (u v)^2,
  // the step takes one division and one root, and neither waits for the other.
  template <class Moving>
  FASTPERM_INLINE void improve(S& w, Moving& moving) const {
    const S u = target + w;
    const S v = v_start + v_slope * w;
    const S Q_term = Q * v * v;
    const S B_term = B * u * u;
    const S numerator = Q_term + B_term;
    const S rate = numerator / (Q_term * v + B_term * (u * v_slope));
    const S next = max(w + (sqrt(numerator) - u * v) * rate, S(0));
    // The error after a step is about the square of the step, relative to the nearest pole.
    const auto large = S(std::sqrt(kEpsilon<T>) / 2) * (next + pole) < abs(next - w);
    w = where(moving, next, w);
    moving = moving & large;
  }

  FASTPERM_INLINE Thresholds<S> thresholds(bool project, const ActiveSet<S>& active, S w) const {
    const S per_norm = S(1) / (target + w);
    const S met = target * per_norm;
    const S other = w * per_norm;
    return solve_at_ratio(active, project ? met : other, project ? other : met);
  }
};

constexpr int kMaxSecularSteps = 64;

// prox and project for gauge 2: the SecularEquation, in units of the dual norm D of the row.
template <class S, class T>
struct SecularRule {
  static constexpr bool kUsesGaps = true, kUsesOutside = false;
  bool project;
  S k;
  S share;     // the target over D
  S per_dual;  // 1 / D

  S least_drop() const { return project ? max(S(1) - share, S(0)) : S(0); }

  // N is at least D, and near it unless the active set is large.
  Thresholds<S> guess(S pivot) const {
    const S part = min(share, S(0.875f));
    const S other = S(1) - part;
    return project ? guess_at_ratio(pivot, part, other) : guess_at_ratio(pivot, other, part);
  }

  Thresholds<S> solve(const ActiveSet<S>& active, const Thresholds<S>& last) const {
    // Q is D^2 without the squares of the upper part.
    const S c = active.pivot;
    const S upper_squares = active.squares + c * (active.gaps + active.gaps + active.upper * c);
    const S Q = where(active.upper < k, max(S(1) - upper_squares * (per_dual * per_dual), S(0)), S(0));
    const SecularEquation<S, T> equation(project, Q, active.sum() * per_dual, active.size, active.upper, share);

    S w = share * (project ? last.drop / last.keep : last.keep / last.drop);
    auto moving = S(0) == S(0);
    for (int step = 0; step < kMaxSecularSteps && any(moving); ++step) equation.improve(w, moving);
    return equation.thresholds(project, active, w);
  }
};

// Gauge infinity. What is taken away has dual norm D + m - k delta, with D the sum of the k largest. That must equal
// step (prox) or step delta (prox_squared), and project has delta = radius. All three have the form
//
//     width_weight delta + dual_weight (k delta - m) = target.
template <class S>
struct LinearRule {
  static constexpr bool kUsesGaps = true, kUsesOutside = true;
  S k, width_weight, dual_weight;
  S target, step;  // target = dual_weight D - step

  S least_drop() const { return 0; }

  Thresholds<S> guess(S pivot) const {
    const S width = target / (width_weight + dual_weight * k);
    const S t = max(pivot - width * S(0.5f), pivot * S(0.5f));
    return {t, S(0), width, S(0), S(0), t};
  }

  // For a known active set, m = U (h - c) - gaps, and the set's equation gives t from delta.
  Thresholds<S> solve(const ActiveSet<S>& active, const Thresholds<S>&) const {
    const S zero = 0;
    const S U = active.upper;
    const S per_entry = S(1) / active.size;
    const S slope = width_weight + dual_weight * (k - U);

    // The target without the active entries' part of D: by subtraction, unless that would cancel.
    const S upper_sum = U * active.pivot + active.gaps;
    const S reduced_target =
        where(active.outside < upper_sum, dual_weight * active.outside - step, target - dual_weight * upper_sum);

    const S mean = active.anchor + active.excess * per_entry;
    const S width = max((reduced_target + dual_weight * U * mean) / (slope + dual_weight * U * U * per_entry), zero);
    const S offset = (active.excess - U * width) * per_entry;
    const S t = active.anchor + offset;

    // A negative t becomes 0. The set's equation then no longer holds: the result sums to less than k delta.
    const auto clips = (t < zero) & ((U < k) | (dual_weight == zero));
    if (!any(clips)) return {active.anchor, offset, width, zero, zero, t};
    const S clipped_width = max(reduced_target / slope, zero);
    return {where(clips, zero, active.anchor),
            where(clips, zero, offset),
            where(clips, clipped_width, width),
            zero,
            zero,
            where(clips, zero, t)};
  }
};

// Moves the anchor to the float of type T nearest t, within [0, c].
template <class T, class S>
Thresholds<S> anchored(Thresholds<S> thresholds, S pivot) {
  S anchor = min(max(thresholds.anchor + thresholds.offset, S(0)), pivot);
  if constexpr (std::is_same_v<S, double>) anchor = T(anchor);
  thresholds.offset = min((thresholds.anchor - anchor) + thresholds.offset, pivot - anchor);
  thresholds.anchor = anchor;
  return thresholds;
}

// Improves `current` until it is the solution, or for `max_steps` calls of collect(current), which returns its
// ActiveSet. `converged` comes in set for the lanes to leave alone, and goes out set also for those that are solved.
template <class T, class S, class Rule, class Collect, class Converged>
Thresholds<S> newton_iteration(const Rule& rule, S pivot, Thresholds<S> current, int max_steps, const Collect& collect,
                               Converged& converged) {
  current = anchored<T>(current, pivot);
  S size = -1, upper = -1;  // M and U of the step before
  S anchor_shift = 0;       // M times the distance that the anchor moved in that step
  S total = 0;              // U delta, which is the sum of a - t over the active set
  for (int step = 0; step < max_steps; ++step) {
    const ActiveSet<S> active = collect(current);
    // The same active set gives the same solution. That is accurate if its sums were measured from an anchor nearby:
    // one within the mean of a - t over the set, which is total / size.
    converged = converged | ((active.size == size) & (active.upper == upper) & (anchor_shift <= total));
    if (all(converged)) break;

    const Thresholds<S> next = anchored<T>(rule.solve(active, current), pivot);
    size = active.size;
    upper = active.upper;
    anchor_shift = abs(next.anchor - current.anchor) * size;
    total = next.width * upper;

    // An entry at a threshold may go in and out by rounding alone, without moving the solution.
    const S noise = S(4 * kEpsilon<T>);
    const S t_shift = abs((next.anchor - current.anchor) + (next.offset - current.offset)) * size;
    const S width_shift = abs(next.width - current.width);
    const S allowed = noise * min(total, next.t * size);
    const auto stationary = (t_shift <= allowed) & (width_shift <= noise * next.width);

    current = {where(converged, current.anchor, next.anchor), where(converged, current.offset, next.offset),
               where(converged, current.width, next.width),   where(converged, current.keep, next.keep),
               where(converged, current.drop, next.drop),     where(converged, current.t, next.t)};
    converged = converged | stationary;
    if (all(converged)) break;
  }
  return current;
}

// The active set of each lane, after lanes.lead_with_largest(k).
template <class T>
ActiveSet<Vec<T>> collect_active_set(const Lanes<T>& lanes, std::size_t k, const Thresholds<Vec<T>>& at) {
  using V = Vec<T>;
  const V c = lanes.column[k - 1];
  const V headroom = at.headroom(c);
  Sum<T> upper_count, gaps, squares, outside, lower_count, lower_excess;
  const auto add_upper = [&](V a) FASTPERM_INLINE {
    const V gap = a - c;
    upper_count.count(gap <= headroom);
    gaps.add(gap <= headroom, gap);
    squares.add_product(gap <= headroom, gap, gap);
    outside.add(!(gap <= headroom), a);
  };
  const auto add_lower = [&](V a) FASTPERM_INLINE {
    lower_count.count(at.offset <= a - at.anchor);
    lower_excess.add(at.offset <= a - at.anchor, a - at.anchor);
  };
  lanes.sweep(0, k - 1, add_upper, gaps, squares, outside);
  lanes.sweep(k, lanes.sorted_end(k), add_lower, lower_excess);
  const V upper = upper_count.lanes() + T(1);  // with c itself
  const V excess = fma(upper, c - at.anchor, lower_excess.lanes() + gaps.lanes());
  return {c, at.anchor, upper + lower_count.lanes(), upper, excess, gaps.lanes(), squares.lanes(), outside.lanes()};
}

// The solution in each lane that is in neither `skipped` nor `fallback`. Lanes that do not converge join `fallback`.
// Flattened, so that the sums that a rule does not read are never formed.
template <class T, class Rule>
__attribute__((flatten)) Thresholds<Vec<T>> solve_thresholds(const Lanes<T>& lanes, std::size_t k, const Rule& rule,
                                                             Mask<T> skipped, Mask<T>& fallback) {
  constexpr int kMaxSteps = 16;
  const Vec<T> c = lanes.column[k - 1];
  Mask<T> converged = skipped | fallback;
  const auto collect = [&](const auto& at) { return collect_active_set(lanes, k, at); };
  const auto solution = newton_iteration<T>(rule, c, rule.guess(c), kMaxSteps, collect, converged);
  fallback = fallback | !converged;
  return solution;
}

// One finite row, with the selection of its k-th largest magnitude c.
template <class T>
struct SelectedRow {
  const T* x;
  std::size_t n, k;
  Selection<T> selection;

  // The rule and the solution are in this unit, in which c is about 1, and so h at most about n.
  T unit() const { return unit_of(selection.kth); }
};

// The solution for a row of any length whose k-th largest magnitude is not 0.
template <class T, class Rule>
Thresholds<double> solve_thresholds(const Workspace& work, const SelectedRow<T>& row, const Rule& rule);

// A number for a rule, as value * factor, where the value is large enough to square. The factor is 1 unless the number
// is tiny. The solution is linear in a tiny number, since only the ties of c are active, or t is negligible beside h.
// So the caller solves for `value`, and multiplies the linear part of the solution by `factor`.
struct Rescaled {
  static constexpr double kLeast = 0x1p-200;

  double value;
  Wide factor;

  explicit Rescaled(Wide number) : value(number.value()), factor(1) {
    if (value < kLeast) {
      value = kLeast;
      factor = number / value;
    }
  }
};

}  // namespace fastperm::FASTPERM_ISA
