// The thresholds for gauge 2 on very short rows, one in each lane, with no iteration on the active set.
//
// The row is sorted: the k largest end with c, and b_1 >= b_2 >= ... are the others. As the mass m of thresholds.hpp
// grows, t falls, h rises, and each entry becomes active at its own breakpoint m. An entry is active in the solution if
// the thresholds at its breakpoint still fall short of the target:
//
//     t > drop h (prox_squared),    t N > target h (prox),    delta N < target h (project),
//
// with N^2 = Q + U h^2. Squared, these need no root and no division.
//
// 1. b_j joins at m_j = sum over l < j of (b_l - b_j). Any m has t = max over j of b_j + (m_j - m) / j.
// 2. So each of the k largest can be tested at its breakpoint, where it is h. That gives U and Q.
// 3. For that U, h = c + (m + gaps) / U. So each b_j can be tested at its breakpoint, where it is t. That gives M.
//
// Each test is exact for a target that differs by rounding. For project and prox_squared, a tiny delta is known to all
// its digits, so t and h are measured from c. The first test is then t - c > drop (h - c) - keep c.
#pragma once

#include <new>

#include "ksupport/group.hpp"
#include "ksupport/level.hpp"

namespace fastperm::FASTPERM_ISA {

// Step 2 takes k (n - k) operations.
constexpr std::size_t kLongestSorted = 32;

// 0, 1, 2, ... and their reciprocals: a load is quicker than a conversion.
template <class T>
struct WholeNumbers {
  T value[kLongestSorted + 1] = {}, reciprocal[kLongestSorted + 1] = {};

  constexpr WholeNumbers() {
    for (std::size_t j = 1; j <= kLongestSorted; ++j) {
      value[j] = T(j);
      reciprocal[j] = 1 / T(j);
    }
  }
};

template <class T>
inline constexpr WholeNumbers<T> kWholeNumbers{};

// The three steps, on lanes that are sorted.
template <Target target, class T>
class Breakpoints {
  using V = Vec<T>;
  static constexpr bool kProject = target == Target::norm, kRatio = target == Target::ratio;

 public:
  struct Found {
    ActiveSet<V> active;  // what solve_at_ratio() reads of it
    V head_squares;       // Q
    V least_h;            // at the last breakpoint before the solution
  };

  // Fills `found` in place: GCC copies a struct of vectors slowly.
  FASTPERM_INLINE static void search(const Lanes<T>& lanes, std::size_t k, V parameter, const V* squares_before,
                                     Prefetcher& ahead, Found& found) {
    const V zero = T(0), one = T(1);
    const T* const number = kWholeNumbers<T>.value;
    const T* const reciprocal = kWholeNumbers<T>.reciprocal;
    const V* const a = lanes.column;
    const V* const b = a + (k - 1);
    const std::size_t others = lanes.n - k;
    const V c = b[0];
    const auto from_origin = [c](V t) FASTPERM_INLINE { return kProject || kRatio ? t - c : t; };
    const V keep = one / (one + parameter);
    const V gain = kRatio ? parameter * keep : one / (parameter * parameter);
    const auto head_term = [&](V squares) FASTPERM_INLINE { return kRatio ? zero - keep * c : squares * gain; };

    // Step 1.
    V mass[kLongestSorted], mean[kLongestSorted];  // m_j, and b_j + m_j / j
    V m = zero;
#pragma GCC unroll 4
    for (std::size_t j = 1; j <= others; ++j) {
      m = m + (b[j - 1] - b[j]) * number[j - 1];
      mass[j] = m;
      mean[j] = fma(m, V(reciprocal[j]), from_origin(b[j]));
    }

    // Step 2, on kBatch entries at a time, which share the loads of step 1. The last batch may repeat a[0].
    constexpr std::size_t kBatch = 3;
    V upper = one, Q = squares_before[k - 1], gaps = zero, upper_mass = zero;
    V all_gaps = zero;
    m = zero;
    for (std::size_t first = 1; first < k; first += kBatch) {
      V minus_m[kBatch], gaps_at[kBatch], t[kBatch];
#pragma GCC unroll 3
      for (std::size_t i = 0; i < kBatch; ++i) {
        if (const std::size_t below = first + i; below < k) {
          m = m + (a[k - 1 - below] - a[k - below]) * number[below];
          all_gaps = all_gaps + (a[k - 1 - below] - c);
        }
        minus_m[i] = zero - m;
        gaps_at[i] = all_gaps;
        t[i] = from_origin(zero);
      }
      for (std::size_t j = 1; j <= others; ++j) {
#pragma GCC unroll 3
        for (std::size_t i = 0; i < kBatch; ++i) t[i] = max(t[i], fma(minus_m[i], V(reciprocal[j]), mean[j]));
      }
#pragma GCC unroll 3
      for (std::size_t i = 0; i < kBatch; ++i) {
        const std::size_t count = std::min(first + i + 1, k);
        const V h = a[k - count], head = squares_before[k - count];
        const Mask<T> joins = falls_short(t[i], h - c, h, gain, head_term(head), gain * number[count]);
        upper = where(joins, V(number[count]), upper);
        Q = where(joins, head, Q);
        gaps = where(joins, gaps_at[i], gaps);
        upper_mass = where(joins, zero - minus_m[i], upper_mass);
      }
    }

    // Step 3.
    const V per_upper = one / upper;
    const V first_headroom = gaps * per_upper;
    const V first_h = first_headroom + c;
    const V head = head_term(Q), weight = upper * gain;
    V lower = zero, anchor = c;
    m = zero;
    for (std::size_t j = 1; j <= others; ++j) {
      ahead.tick();
      const V headroom = fma(mass[j], per_upper, first_headroom);
      const V h = kProject ? headroom + c : fma(mass[j], per_upper, first_h);
      const Mask<T> joins = falls_short(from_origin(b[j]), headroom, h, gain, head, weight);
      lower = where(joins, V(number[j]), lower);
      anchor = where(joins, b[j], anchor);
      m = where(joins, mass[j], m);
    }
    found.active.anchor = anchor;
    found.active.size = upper + lower;
    found.active.upper = upper;
    found.active.excess = fma(upper, c - anchor, m + gaps);
    found.head_squares = Q;
    found.least_h = fma(max(m, upper_mass), per_upper, first_h);
  }

 private:
  // `gain` is 1 / target^2, and `head` and `weight` are Q and U times that.
  // For prox_squared, `gain` is drop and `head` is -keep c.
  FASTPERM_INLINE static Mask<T> falls_short(V t, V headroom, V h, V gain, V head, V weight) {
    if constexpr (kRatio) return fma(gain, headroom, head) < t;
    const V h_square = h * h;
    const V relative_square = fma(weight, h_square, head);  // (N / target)^2
    if constexpr (target == Target::dual_norm) return h_square < t * t * relative_square;
    const V width = headroom - t;
    return width * width * relative_square < h_square;
  }
};

// One group on its way to the solution. The stages after read() are chains of divisions and roots.
template <Target target, class T>
class SortedGroup {
  using V = Vec<T>;
  static constexpr bool kProject = target == Target::norm;

 public:
  FASTPERM_INLINE void read(const Rows<T>& rows, std::size_t first, std::size_t k) {
    parameter_ = parameters_of(rows, first);
    Lanes<T> lanes(rows, first);
    lanes.lead_with_largest(lanes.n);
    unsolved_ = lanes.needs_fallback() | !in_safe_range(parameter_);

    V squares_before[kLongestSorted];
    V squares = T(0);
    for (std::size_t i = 0; i < k; ++i) {
      squares_before[i] = squares;
      squares = squares + lanes.column[i] * lanes.column[i];
    }
    dual_square_ = squares;
    if constexpr (kProject) {
      // A lower bound will do if it shows that every row is well outside the ball.
      norm_square_ = max(squares, lanes.total * lanes.total * kWholeNumbers<T>.reciprocal[k]);
      if (!all(parameter_ * parameter_ * T(1.001) < norm_square_)) {
        Mask<T> unfinished;  // not read: with all of the k largest sorted, every lane finishes
        norm_square_ = sum_of_squares(majorant_of_sorted(lanes, k, k, unfinished));
      }
    }
    trivial_ = (kProject ? norm_square_ : dual_square_) < parameter_ * parameter_;
    searched_ = target == Target::ratio || !all(trivial_);
    if (!searched_) return;

    Prefetcher ahead = rows.work.ahead;
    Breakpoints<target, T>::search(lanes, k, parameter_, squares_before, ahead, found_);
    rows.work.ahead.resume_from(ahead);
  }

  // Sets up the secular equation, in units of the dual norm.
  FASTPERM_INLINE void start() {
    if (!searched_) return;
    const ActiveSet<V>& active = found_.active;
    const V dual = sqrt(dual_square_);
    const V unit = V(T(1)) / dual;
    const V share = parameter_ * unit;
    trivial_ = (kProject ? sqrt(norm_square_) : dual) <= parameter_ * (1 + kBallSlack<T>);
    unsolved_ = unsolved_ | !(in_safe_range(share) | trivial_);
    moving_ = !(unsolved_ | trivial_);
    equation_ = {kProject, found_.head_squares * unit * unit, active.sum() * unit, active.size, active.upper, share};
    const V least_norm = sqrt(fma(active.upper * found_.least_h, found_.least_h, found_.head_squares));
    w_ = max(least_norm * unit - share, V(T(0)));
  }

  // Returns whether another step is needed.
  FASTPERM_INLINE bool improve() {
    if (!searched_) return false;
    equation_.improve(w_, moving_);
    return any(moving_);
  }

  FASTPERM_INLINE GroupSolution<T> solution() const {
    if constexpr (target == Target::ratio) {
      const V keep = V(T(1)) / (parameter_ + T(1));
      return {solve_at_ratio(found_.active, keep, parameter_ * keep), unsolved_};
    } else {
      if (!searched_) return {trivial_where<target>(trivial_, {}), unsolved_};
      return {trivial_where<target>(trivial_, equation_.thresholds(kProject, found_.active, w_)), unsolved_ | moving_};
    }
  }

 private:
  typename Breakpoints<target, T>::Found found_;
  SecularEquation<V, T> equation_;
  V parameter_, dual_square_, norm_square_, w_;
  Mask<T> unsolved_, trivial_, moving_;
  bool searched_;  // false if every lane is trivial
};

// Calls take(first, solution) for each group of rows. Each stage runs on several groups in turn, so that the CPU
// overlaps their chains.
template <Target target, class T, class Take>
void solve_by_breakpoints(const Rows<T>& rows, std::size_t k, Take take) {
  constexpr std::size_t W = Vec<T>::size;
  constexpr std::size_t kGroups = 8;
  SortedGroup<target, T> groups[kGroups];
  GroupSolution<T> solutions[kGroups];
  for (std::size_t first = 0; first < rows.count; first += kGroups * W) {
    const std::size_t count = std::min(kGroups, (rows.count - first + W - 1) / W);
    rows.look_beyond(first, kGroups * W);
    for (std::size_t g = 0; g < count; ++g) groups[g].read(rows, first + g * W, k);
    if constexpr (target != Target::ratio) {
      for (std::size_t g = 0; g < count; ++g) groups[g].start();
      bool moving = true;
      for (int step = 0; step < kMaxSecularSteps && moving; ++step) {
        moving = false;
        for (std::size_t g = 0; g < count; ++g) moving |= groups[g].improve();
      }
    }
    // In place, for the same reason as in search().
    for (std::size_t g = 0; g < count; ++g) new (&solutions[g]) GroupSolution<T>(groups[g].solution());
    for (std::size_t g = 0; g < count; ++g) take(first + g * W, solutions[g]);
  }
}

}  // namespace fastperm::FASTPERM_ISA
