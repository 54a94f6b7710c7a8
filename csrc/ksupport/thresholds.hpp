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
// Call the entries in [t, h] the pool: M of them, U among the k largest, with sum S. For a known pool the equation is
//
//     M t + U delta = S,
//
// and the step or the radius adds a second one, a Rule. settle() solves the two, collects the pool of that solution,
// and repeats until the pool stays the same, which proves the solution. As functions of m, c - t and h - c are
// concave, and each pool gives a tangent to both. So this is Newton's method in m, which needs no bracket: for all
// rules but the Secular one, m rises to the root from any start. walk() in thresholds.isa.cpp is the safeguard.
//
// A projection of a large x has delta far below the spacing of floats near t. So t is kept as anchor + offset, with
// the anchor a float next to t, and all sums are of differences from the anchor, which are exact where it matters.
//
// The formulas are written once, for S = double (one row) and S = Vec<T> (a row in each lane).
#pragma once

#include "primitives/lanes.hpp"
#include "primitives/select.hpp"

namespace fastperm::FASTPERM_ISA {

// A point counts as inside a ball if its norm is within this of the radius, which is the rounding of a norm. So a
// point is inside the ball of its own norm, whichever way that was summed.
template <class T>
inline constexpr T kBallSlack = 4 * kEpsilon<T>;

template <class S>
struct Pool {
  S pivot, anchor;  // c, and what `mass` is measured from
  S size, upper;    // M and U; c itself is always in, so U >= 1
  S mass;           // the sum of a - anchor
  S gaps, squares;  // over the upper part, the sums of a - c and of its square; only for a Rule with kUsesGaps
  S outside;        // the sum of a above h, which may overflow; only for a Rule with kUsesOutside

  S sum() const { return mass + size * anchor; }
};

template <class S>
struct Cut {
  S anchor, offset;  // t = anchor + offset
  S width;           // delta
  S keep, drop;      // delta / h and t / h, for gauge 2
  S level;           // t, accurate however small it is

  // h - c
  S headroom(S pivot) const { return max((width + offset) + (anchor - pivot), S(0)); }
};

// The pool's equation with delta / h = keep and t / h = drop.
template <class S>
FASTPERM_INLINE inline Cut<S> cut_at_ratio(const Pool<S>& pool, S keep, S drop) {
  const S h = pool.sum() / (pool.upper + (pool.size - pool.upper) * drop), t = drop * h, width = keep * h;
  const S offset = (pool.mass - pool.upper * width) * (S(1) / pool.size);
  // The error of t is about eps t as a product, and eps U delta / M as an offset.
  const auto as_product = pool.size * t <= pool.upper * width;
  return {where(as_product, t, pool.anchor), where(as_product, S(0), offset), width, keep, drop, t};
}

// A first guess: c in the geometric middle of t and h.
template <class S>
Cut<S> guess_at_ratio(S pivot, S keep, S drop) {
  const S root = sqrt(max(drop, S(1.0f / 16))), t = pivot * root, width = pivot * keep / root;
  return {t, S(0), width, keep, drop, t};
}

// prox_squared for gauge 2, where t / delta is the step.
template <class S>
struct Ratio {
  static constexpr bool kUsesGaps = false, kUsesOutside = false;
  S keep, drop;

  S least_drop() const { return drop; }
  Cut<S> guess(S pivot) const { return guess_at_ratio(pivot, keep, drop); }
  Cut<S> solve(const Pool<S>& pool, const Cut<S>&) const { return cut_at_ratio(pool, keep, drop); }
};

// prox and project for gauge 2. Let N^2 = Q + U h^2, with Q the sum of a^2 above h. The result has norm keep N, and
// what it takes away has dual norm drop N: one of these must equal the target. The pool's equation gives
// h = (S / U) / (keep + g drop), with g = M / U. So for y = keep / drop (prox), or its reciprocal (project),
//
//     A / (1 + y)^2 + B / (b0 + b1 y)^2 = 1,    A = Q / target^2,    B = S^2 / (U target^2),
//
// with (b0, b1) = (g, 1) or (1, g). This is the secular equation of trust-region methods. The left side to the
// power -1/2 is concave and nearly linear, so Newton's method on that converges fast, and from any start.
template <class S, class T>
struct Secular {
  static constexpr bool kUsesGaps = true, kUsesOutside = false;
  bool project;
  S k;
  S share;           // the target over the dual norm D of the row
  S inverse_square;  // 1 / D^2

  S least_drop() const { return project ? max(S(1) - share, S(0)) : S(0); }

  // N is at least D, and near it unless the pool is large.
  Cut<S> guess(S pivot) const {
    const S part = min(share, S(0.875f)), other = S(1) - part;
    return project ? guess_at_ratio(pivot, part, other) : guess_at_ratio(pivot, other, part);
  }

  Cut<S> solve(const Pool<S>& pool, const Cut<S>& last) const {
    const S one = 1, c = pool.pivot, gain = one / (share * share), per_upper = one / pool.upper;
    const S pooled_squares = pool.squares + c * (pool.gaps + pool.gaps + pool.upper * c);
    const S A = where(pool.upper < k, max(one - pooled_squares * inverse_square, S(0)), S(0)) * gain;
    const S B = pool.sum() * pool.sum() * per_upper * inverse_square * gain, g = pool.size * per_upper;
    const S b0 = project ? one : g, b1 = project ? g : one;
    const S nearest_pole = project ? one / g : one;

    S y = project ? last.drop / last.keep : last.keep / last.drop;
    auto moving = one == one;
    for (int step = 0; step < 64 && any(moving); ++step) {
      const S first = one + y, second = b0 + b1 * y, both = one / (first * second);
      const S p = second * both, q = first * both, Ap = A * p * p, Bq = B * q * q, f = Ap + Bq;
      const S next = max(y + (sqrt(f) - one) * (f / (Ap * p + Bq * q * b1)), S(0));
      // The error after a step is about the square of the step, relative to the nearest pole.
      const auto large = S(std::sqrt(kEpsilon<T>) / 2) * (next + nearest_pole) < abs(next - y);
      y = where(moving, next, y);
      moving = moving & large;
    }
    const S part = one / (one + y);
    return project ? cut_at_ratio(pool, part, y * part) : cut_at_ratio(pool, y * part, part);
  }
};

// Gauge infinity. What is taken away has dual norm D + m - k delta, with D the sum of the k largest. That must equal
// step (prox) or step delta (prox_squared), and project has delta = radius. All three have the form
//
//     of_width delta + of_dual (k delta - m) = target.
template <class S>
struct Linear {
  static constexpr bool kUsesGaps = true, kUsesOutside = true;
  S k, of_width, of_dual;
  S target, step;  // target = of_dual D - step

  S least_drop() const { return 0; }

  Cut<S> guess(S pivot) const {
    const S width = target / (of_width + of_dual * k), t = max(pivot - width * S(0.5f), pivot * S(0.5f));
    return {t, S(0), width, S(0), S(0), t};
  }

  // In the pool, m = U (h - c) - gaps, and the pool's equation gives t from delta. If that t is negative then t = 0,
  // and the pool's equation no longer holds: the result needs less than its k delta.
  Cut<S> solve(const Pool<S>& pool, const Cut<S>&) const {
    const S zero = 0, U = pool.upper, per_entry = S(1) / pool.size, slope = of_width + of_dual * (k - U);
    // The target without the pool's part of D: by subtraction, unless that would cancel.
    const S pooled = U * pool.pivot + pool.gaps;
    const S free = where(pool.outside < pooled, of_dual * pool.outside - step, target - of_dual * pooled);
    const S mean = pool.anchor + pool.mass * per_entry;
    const S width = max((free + of_dual * U * mean) / (slope + of_dual * U * U * per_entry), zero);
    const S offset = (pool.mass - U * width) * per_entry, t = pool.anchor + offset;
    const auto clips = (t < zero) & ((U < k) | (of_dual == zero));
    if (!any(clips)) return {pool.anchor, offset, width, zero, zero, t};
    const S clipped = max(free / slope, zero);
    return {where(clips, zero, pool.anchor),
            where(clips, zero, offset),
            where(clips, clipped, width),
            zero,
            zero,
            where(clips, zero, t)};
  }
};

// Moves the anchor to the float of type T nearest t, within [0, c].
template <class T, class S>
Cut<S> anchored(Cut<S> cut, S pivot) {
  S anchor = min(max(cut.anchor + cut.offset, S(0)), pivot);
  if constexpr (std::is_same_v<S, double>) anchor = T(anchor);
  cut.offset = min((cut.anchor - anchor) + cut.offset, pivot - anchor);
  cut.anchor = anchor;
  return cut;
}

// Improves `cut` until it is the solution, or for `sweeps` calls of collect(cut), which returns its Pool.
// `settled` comes in set for the lanes to leave alone, and goes out set for those that are solved as well.
template <class T, class S, class Rule, class Collect, class Settled>
Cut<S> settle(const Rule& rule, S pivot, Cut<S> cut, int sweeps, const Collect& collect, Settled& settled) {
  cut = anchored<T>(cut, pivot);
  S size = -1, upper = -1, moved = 0, total = 0;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const Pool<S> pool = collect(cut);
    // The same pool gives the same solution. That is accurate if its sums were measured from nearby: from within the
    // mean of a - t over the pool, which is total / size.
    settled = settled | ((pool.size == size) & (pool.upper == upper) & (moved <= total));
    if (all(settled)) break;

    const Cut<S> next = anchored<T>(rule.solve(pool, cut), pivot);
    size = pool.size;
    upper = pool.upper;
    moved = abs(next.anchor - cut.anchor) * size;
    total = next.width * upper;
    // An entry at a threshold may go in and out by rounding alone, without moving the solution.
    const S noise = S(4 * kEpsilon<T>);
    const S step = abs((next.anchor - cut.anchor) + (next.offset - cut.offset)) * size;
    const S widened = abs(next.width - cut.width), allowed = noise * min(total, next.level * size);
    const auto still = (step <= allowed) & (widened <= noise * next.width);
    cut = {where(settled, cut.anchor, next.anchor), where(settled, cut.offset, next.offset),
           where(settled, cut.width, next.width),   where(settled, cut.keep, next.keep),
           where(settled, cut.drop, next.drop),     where(settled, cut.level, next.level)};
    settled = settled | still;
    if (all(settled)) break;
  }
  return cut;
}

// The pool of each lane, once the k largest lead.
template <class T>
Pool<Vec<T>> collect(const Lanes<T>& lanes, std::size_t k, const Cut<Vec<T>>& cut) {
  using V = Vec<T>;
  const V c = lanes.column[k - 1], headroom = cut.headroom(c);
  Sum<T> upper_count, gaps, squares, outside, lower_count, excess;
  const auto add_upper = [&](V a) FASTPERM_INLINE {
    const V gap = a - c;
    upper_count.count(gap <= headroom);
    gaps.add(gap <= headroom, gap);
    squares.add_product(gap <= headroom, gap, gap);
    outside.add(!(gap <= headroom), a);
  };
  const auto add_lower = [&](V a) FASTPERM_INLINE {
    lower_count.count(cut.offset <= a - cut.anchor);
    excess.add(cut.offset <= a - cut.anchor, a - cut.anchor);
  };
  lanes.sweep(0, k - 1, add_upper, gaps, squares, outside);
  lanes.sweep(k, lanes.sorted_end(k), add_lower, excess);
  const V upper = upper_count.lanes() + T(1), mass = fma(upper, c - cut.anchor, excess.lanes() + gaps.lanes());
  return {c, cut.anchor, upper + lower_count.lanes(), upper, mass, gaps.lanes(), squares.lanes(), outside.lanes()};
}

// The solution in each lane but those that are `skipped`, or have `failed`; adds those that it leaves unsolved.
// Flattened, so that the sums that a rule does not read are never formed.
template <class T, class Rule>
__attribute__((flatten)) Cut<Vec<T>> balance(const Lanes<T>& lanes, std::size_t k, const Rule& rule, Mask<T> skipped,
                                             Mask<T>& failed) {
  const Vec<T> c = lanes.column[k - 1];
  Mask<T> settled = skipped | failed;
  const auto cut =
      settle<T>(rule, c, rule.guess(c), 16, [&](const auto& at) { return collect(lanes, k, at); }, settled);
  failed = failed | !settled;
  return cut;
}

// One row, finite, and what is known of it.
template <class T>
struct Selected {
  const T* x;
  std::size_t n, k;
  Selection<T> selection;

  // The rule and the solution are in this unit, in which c is about 1, and so h at most about n.
  T unit() const { return unit_of(selection.kth); }
};

// The solution for a row of any length whose k-th largest magnitude is not 0.
template <class T, class Rule>
Cut<double> balance(const Workspace& work, const Selected<T>& row, const Rule& rule);

// Rules take numbers that are not too small to square. Below that the solution is linear in such a number: the pool is
// only the ties of c, or t is negligible beside h. So it is found for `value`, and the part that is linear
// is multiplied by `rest`.
struct Lifted {
  double value;
  Wide rest;

  explicit Lifted(Wide small) : value(small.value()), rest(1) {
    if (value < 0x1p-200) rest = small / (value = 0x1p-200);
  }
};

}  // namespace fastperm::FASTPERM_ISA
