// The threshold t for which z = clip(x - t, lo, hi) has the same sum as clip(u, lo, hi). If u has only the values lo
// and hi, as for the simplex and the top-k set, then z is the projection of x on its permutahedron.
//
// The sum is piecewise linear in t, and its slope is the number of free entries: those strictly between lo and hi. So
// Newton's method ends on the root once it has found the right piece. A bracket guards it.
//
// A large x must not swamp u, so t has two parts and z = (x - high) - low. Each z then has a small relative error.
// A threshold is accepted only on its own residual, which must be down to the rounding of the free entries' sum. Those
// entries could absorb such a residual, so t is the exact root for an x that differs by a few eps |z|. For that they
// need room to move: an entry within a few eps of lo or hi does not count as free.
#pragma once

#include <optional>

#include "primitives/entries.hpp"

namespace fastperm::FASTPERM_ISA {

template <class S>
using Threshold = DoubleDouble<S>;

// The free entries lie strictly between these. An entry from the upper edge on is given exactly hi.
template <class S>
S lower_edge(S lo) {
  return lo + S(4 * kEpsilon<double>) * abs(lo);
}

template <class S>
S upper_edge(S hi) {
  return hi - S(4 * kEpsilon<double>) * abs(hi);
}

// What the entries give at one threshold.
template <class S>
struct Tally {
  S free_sum;
  S above_lo, at_hi;  // counts

  S free() const { return above_lo - at_hi; }
};

// S is double, or has one row in each lane.
template <class S>
struct ClipEquation {
  S lo, hi;
  Tally<S> target;  // of u
  S free_mass;      // the sum of the magnitudes of u's free entries

  // For a u with k entries at hi, and the rest at lo.
  static ClipEquation of_two_values(S lo, S hi, double k) { return {lo, hi, {0.0, k, k}, 0.0}; }

  // The edges are well apart, and no sum overflows or loses digits to underflow.
  auto in_safe_range() const {
    const S size = max(abs(lo), abs(hi));
    return (S(0x1p-400) < size) & (size < S(0x1p400)) & (S(0x1p-40) * size < hi - lo);
  }

  // The counts cancel first, so that only the entries near the threshold add to the rounding.
  S residual(const Tally<S>& tally) const {
    return (tally.free_sum - target.free_sum) + (surplus_at_hi(tally) + surplus_at_lo(tally));
  }

  auto accepts(const Tally<S>& tally) const {
    const S mass = free_mass + abs(surplus_at_hi(tally)) + abs(surplus_at_lo(tally));
    return abs(residual(tally)) <= S(2 * kEpsilon<double>) * mass;
  }

 private:
  S surplus_at_hi(const Tally<S>& tally) const { return (tally.at_hi - target.at_hi) * hi; }
  S surplus_at_lo(const Tally<S>& tally) const { return (target.above_lo - tally.above_lo) * lo; }
};

// Solves equations on one row. The row may hold -infinity, which stays at lo.
template <class T>
class ThresholdSolver {
 public:
  // Reads the row once. `k` is the least number of entries of u above lo in the equations to come.
  ThresholdSolver(const Workspace& work, Entries<T> row, std::size_t k);

  // A rough sum. It is NaN or +infinity if the row holds one of those, and else -infinity if it holds that.
  double total() const { return total_; }

  // Gives up on an equation outside the safe range, or if the iteration is slow.
  std::optional<Threshold<double>> solve(const ClipEquation<double>& equation) const;

 private:
  const Workspace& work_;
  Entries<T> row_;
  std::size_t group_, maxima_count_;
  Buffer<double> maxima_;
  double total_;
};

// Solves an equation of two values for a group of short rows, one in each lane.
template <class T>
class LaneThresholdSolver {
 public:
  static constexpr std::size_t kLongest = 256;
  static bool suits(const Rows<T>& rows) { return rows.n <= kLongest && 2 * rows.batch_size > Doubles::size; }

  struct Solution {
    Threshold<Doubles> t;
    Mask<double> solved;
    Doubles total;  // as above
  };

  // The rows from `first` on, for 1 <= k < n. Spare lanes repeat the last row.
  static Solution solve(const Rows<T>& rows, std::size_t first, bool magnitudes, Doubles lo, Doubles hi, std::size_t k);
};

// Adds four vectors of entries to a tally. They are summed in a tree, which is exact on ties, and then without error.
class TallyAccumulator {
 public:
  TallyAccumulator(Threshold<Doubles> t, Doubles lower_edge, Doubles upper_edge)
      : t_(t), lower_edge_(lower_edge), upper_edge_(upper_edge) {}

  FASTPERM_INLINE void add(Doubles a, Doubles b, Doubles c, Doubles d) {
    const Doubles first = free_part(a) + free_part(b);
    sum_ += first + (free_part(c) + free_part(d));
  }

  Tally<Doubles> lanes() const { return {sum_.value(), as_doubles(above_lo_), as_doubles(at_hi_)}; }

 private:
  FASTPERM_INLINE Doubles free_part(Doubles x) {
    const Doubles z = (x - t_.high) - t_.low;
    const auto above_lo = lower_edge_.raw < z.raw, at_hi = upper_edge_.raw <= z.raw;
    above_lo_ -= above_lo;  // a true lane is -1
    at_hi_ -= at_hi;
    return Doubles::from_bits(z.bits() & (above_lo ^ at_hi));
  }

  // A small count, put into the last bits of 2^52, adds itself to that.
  static Doubles as_doubles(Doubles::Bits counts) {
    return Doubles::from_bits(counts | Doubles(0x1p52).bits()) - 0x1p52;
  }

  Threshold<Doubles> t_;
  Doubles lower_edge_, upper_edge_;
  DoubleDouble<Doubles> sum_;
  Doubles::Bits above_lo_{}, at_hi_{};
};

}  // namespace fastperm::FASTPERM_ISA
