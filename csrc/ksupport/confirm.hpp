// The thresholds for gauge 2 on rows that fit the cache, from the estimate of estimate.hpp.
//
// One pass at full precision collects the active set of the estimate, and the equations of thresholds.hpp are solved
// for that set. The solution is the row's if it has the same active set: if no magnitude lies between its thresholds
// and those of the estimate. Rounding keeps the order, so a count of the rounded magnitudes can prove that.
// Otherwise the solution is the next estimate.
//
// The passes run along each row. All else is done across rows, since it is mostly waiting for divisions and roots.
#pragma once

#include "ksupport/estimate.hpp"

namespace fastperm::FASTPERM_ISA {

template <Target target, class T>
class Confirmation {
  using V = Vec<T>;
  static constexpr bool kProject = target == Target::norm;
  static constexpr int kMaxTries = 3;

  // Nearer to a trivial result, the code for one row decides whether it is one.
  static constexpr T kLeastShare = 64 * kEpsilon<T>;

 public:
  // The group starts at row `first` of `rows`, which is lane `first_lane` of `rounded` and of the estimate.
  Confirmation(const Rows<T>& rows, std::size_t first, std::size_t k, const RoundedRows& rounded,
               std::size_t first_lane)
      : rows_(rows), rounded_(rounded), first_(first), first_lane_(first_lane), k_(T(int(k))) {}

  FASTPERM_INLINE GroupSolution<T> solve(const Estimate<target>& estimate, V parameter) {
    const V zero = T(0);
    const auto own = [&](Vec<float> all) { return own_lanes(all, std::make_index_sequence<V::size>{}); };
    const auto own_mask = [&](Mask<float> all) { return zero < own(where(all, Vec<float>(1.0f), Vec<float>(0.0f))); };
    const Mask<T> trivial = own_mask(estimate.trivial);
    Mask<T> open = own_mask(estimate.found);
    Mask<T> solved = trivial;
    t_ = own(estimate.t);
    h_ = own(estimate.t + estimate.width);

    // A lane that is solved keeps its estimate and its sums, and so its solution.
    Thresholds<V> at{zero, zero, zero, zero, zero, zero};
    for (int attempt = 0; attempt < kMaxTries && any(open); ++attempt) {
      collect(open);
      at = solve_active_set(parameter, open);
      open = open & (V(kLeastShare) <= at.keep) & (V(kLeastShare) <= at.drop);
      solved = solved | has_same_active_set(at, open);
      open = open & !solved;
      t_ = where(open, at.t, t_);
      h_ = where(open, at.t + at.width, h_);
    }
    return {trivial_where<target>(trivial, at), !solved};
  }

 private:
  template <std::size_t... I>
  V own_lanes(Vec<float> all, std::index_sequence<I...>) const {
    return typename V::Raw{T(all[first_lane_ + I])...};
  }

  FASTPERM_INLINE void collect(Mask<T> lanes) {
    for_lanes(lane_bits(lanes), [&](unsigned lane) FASTPERM_INLINE {
      const V t = t_[lane], h = h_[lane];
      Count<T> above_t, above_h;
      Sum<T> excess, squares;
      const auto body = [&](V v) FASTPERM_INLINE {
        const V a = abs(v);
        above_t.add(t < a);
        above_h.add(h < a);
        excess.add((t < a) & !(h < a), a - t);
        if (target != Target::ratio) squares.add_product(h < a, a, a);
      };
      scan(rows_.work.ahead, rows_.x(first_ + lane), rows_.n, T(0), body, excess, squares);
      above_t_.raw[lane] = T(int(above_t.total()));
      above_h_.raw[lane] = T(int(above_h.total()));
      excess_.raw[lane] = T(excess.total());
      head_squares_.raw[lane] = T(squares.total());
    });
  }

  // Clears in `open` the lanes whose active set has no solution.
  FASTPERM_INLINE Thresholds<V> solve_active_set(V parameter, Mask<T>& open) const {
    const V zero = T(0), one = T(1);
    // If t and h lie in the gap below the k largest, any t in it is right. An imagined active entry at h picks one.
    const Mask<T> flat = (above_t_ == k_) & (above_h_ == k_);
    ActiveSet<V> active{};
    active.anchor = t_;
    active.size = where(flat, one, above_t_ - above_h_);
    active.upper = where(flat, one, k_ - above_h_);
    active.excess = where(flat, h_ - t_, excess_);
    const Mask<T> solvable = (one <= active.upper) & (active.upper <= active.size);
    open = open & solvable;

    if constexpr (target == Target::ratio) {
      const V keep = one / (one + parameter);
      return solve_at_ratio(active, keep, parameter * keep);
    } else {
      const V Q = where(flat, max(head_squares_ - h_ * h_, zero), head_squares_);
      const V unit = one / sqrt(Q + active.upper * h_ * h_);
      const V share = parameter * unit;
      const SecularEquation<V, T> equation(kProject, Q * unit * unit, active.sum() * unit, active.size, active.upper,
                                           share);
      V w = max(one - share, zero);
      Mask<T> moving = solvable;
      for (int step = 0; step < kMaxSecularSteps && any(moving); ++step) equation.improve(w, moving);
      open = open & !moving;
      return equation.thresholds(kProject, active, w);
    }
  }

  // Of `lanes`, those where `at` has the active set that was collected, with its sums from an anchor near enough.
  FASTPERM_INLINE Mask<T> has_same_active_set(const Thresholds<V>& at, Mask<T> lanes) const {
    const V zero = T(0);
    const V t_shift = (at.anchor - t_) + at.offset;
    const V h_shift = (at.anchor - h_) + (at.offset + at.width);
    const V size = above_t_ - above_h_;
    lanes = lanes & (abs(t_shift) * size <= (k_ - above_h_) * at.width);

    // Each count is taken a little beyond the new threshold, for the rounding of both.
    const auto beyond = [&](V threshold, V shift) {
      return threshold * where(shift < zero, V(T(1) - 4 * kEpsilon<float>), V(T(1) + 4 * kEpsilon<float>));
    };
    const V far_t = beyond(at.t, t_shift), far_h = beyond(at.t + at.width, h_shift);
    V above_t = zero, above_h = zero;
    lanes = lanes & in_float_range(far_t);
    for_lanes(lane_bits(lanes), [&](unsigned lane) FASTPERM_INLINE {
      const Vec<float> t = float(far_t[lane]), h = float(far_h[lane]);
      Count<float> t_count, h_count;
      rounded_.sweep(first_lane_ + lane, [&](Vec<float> a) FASTPERM_INLINE {
        t_count.add(t < a);
        h_count.add(h < a);
      });
      above_t.raw[lane] = T(int(t_count.total()));
      above_h.raw[lane] = T(int(h_count.total()));
    });
    return lanes & (above_t == above_t_) & (above_h == above_h_);
  }

  // Where a float and its square have all their digits.
  static Mask<T> in_float_range(V v) { return (V(T(0x1p-56)) <= v) & (v <= V(T(0x1p56))); }

  const Rows<T>& rows_;
  const RoundedRows& rounded_;
  std::size_t first_, first_lane_;
  V k_;
  V t_, h_;                                // the estimate
  V above_t_ = T(0), above_h_ = T(0);      // how many magnitudes exceed each
  V excess_ = T(0), head_squares_ = T(0);  // the sum of a - t over the active set, and Q
};

// As rows.look_beyond(), for a tile that may be a large part of a worker's rows: it stays within them, since the rows
// that follow are another worker's. While a tile is solved, its own results and the input of the next are prefetched.
template <class T>
void look_beyond_tile(const Rows<T>& rows, std::size_t first, std::size_t tile) {
  constexpr std::ptrdiff_t kStep = kVectorBytes * 3 / 4;  // a usual pace, for the tiles that have no measured one
  if (std::size_t(rows.x_stride) > rows.n + rows.n / 2) return;
  const bool also_out = rows.out_stride == rows.x_stride && rows.out_data != rows.x_data;
  Prefetcher& ahead = rows.work.ahead;
  if (first + tile >= rows.count) {
    ahead = Prefetcher(rows.out(first), nullptr, also_out ? kStep : 0);
  } else if (first == 0) {
    ahead = Prefetcher(rows.x(tile), also_out ? rows.out(0) : nullptr, kStep);
  } else {
    const std::ptrdiff_t bytes = rows.x_stride * std::ptrdiff_t(tile * sizeof(T));
    ahead.pace(rows.x(first), also_out ? rows.out(first - tile) : nullptr, bytes);
  }
}

// Calls take(first, solution) for each group of rows. `fewest_active` is as for an Estimate.
template <Target target, class T, class Take>
void solve_by_estimate(const Rows<T>& rows, std::size_t k, float fewest_active, Take take) {
  constexpr std::size_t W = Vec<T>::size;
  constexpr std::size_t kTile = Vec<float>::size;
  RoundedRows rounded(rows.work, std::min(kTile, rows.count), rows.n);
  for (std::size_t first = 0; first < rows.count; first += kTile) {
    const std::size_t count = std::min(kTile, rows.count - first);
    look_beyond_tile(rows, first, kTile);
    RoundedRows::Moments moments;
    Vec<float> parameter = 0.0f;
    for (std::size_t lane = 0; lane < count; ++lane) {
      rounded.read(lane, rows.x(first + lane), rows.n, moments);
      parameter.raw[lane] = float(min(rows.parameter(first + lane), kLargest<float>));
    }
    const Estimate<target> estimate(rounded, moments, float(int(k)), parameter, fewest_active);
    for (std::size_t lane = 0; lane < count; lane += W) {
      Confirmation<target, T> confirmation(rows, first + lane, k, rounded, lane);
      take(first + lane, confirmation.solve(estimate, parameters_of(rows, first + lane)));
    }
  }
}

}  // namespace fastperm::FASTPERM_ISA
