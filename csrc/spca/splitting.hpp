// The splitting test: a tighter form of the test of dominance.hpp, in its symbols, for many variables still to choose.
//
// The plain test charges an entry a = |A_ij| to rows i and j as a v_j / v_i and a v_i / v_j. But any two charges c_ij
// and c_ji with a product of at least a^2 have 2 a |x_i x_j| <= c_ij x_i^2 + c_ji x_j^2. A row pays only for its r - 1
// largest charges, so a small one may rise to the row's threshold at no cost, and then its partner falls.
//
// Take any v > 0 and thresholds q > 0, and let
//
//     t_ij = min(a v_j / v_i, a^2 / q_j),    c_ij = max(t_ij, q_i),    E_i = sum_j max(t_ij - q_i, 0).
//
// If t_ij is the second of its terms, then c_ij c_ji >= t_ij q_j = a^2, and likewise for t_ji. If neither is, then
// t_ij t_ji = a^2. So the charges are valid, and any m of those in row i add up to at most m q_i + E_i.
//
// Closing. If (r - 1) q_i + E_i <= D_i in every row, then every block is positive semidefinite.
// Variable fixing. A block of r - 1 is at least diag(S), for S_i = D_i - (r - 2) q_i - E_i. The rest is as before.
//
// Rounding.
// 5. t_ij takes three operations, and is raised by 4 e. With s candidates, E_i is raised by s e for its own sum.
// 6. Of the error in rule 1, the part g |A_ij| scales every charge. The part 2 g |F_i||F_j| adds at most
//    2 g (sum_i |F_i||x_i|)^2 <= 2 g r sum_i |F_i|^2 x_i^2 on a block, and so 2 g r |F_i|^2 to row i.
// 7. q and v are at least 1e-12. So a t_ij that underflows is far below q_i, and e q_i covers what an entry loses.
//
// Finding v and q, on which no proof rests. The mean of the rows' sums, weighted by v_i^2, is least in q_i where
//
//     the sum of min(a v_j / (v_i q_i), 1)^2 over the j with a^2 > q_i q_j  =  r - 1.
//
// The left side is the row's count. Each step moves q towards that, and raises v in the rows that are above the mean.
#pragma once

#include "spca/candidate_rows.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
class Splitting {
  using V = Vec<T>;
  using Rows = CandidateRows<T>;
  static constexpr std::size_t W = V::size;
  static constexpr std::size_t kMostWork = 400'000'000;  // in one run: a fraction of a second

 public:
  Splitting(Rows& rows, Scratch& scratch)
      : rows_(rows),
        terms_(T(rows.task.terms)),
        sums_(scratch, rows.block_count),
        inverses_(scratch, rows.task.size + W) {
    for (std::size_t b = 0; b < rows.block_count; ++b) sums_[b].step = T(0);
    rows.strips.cache_if_room();
  }

  Outcome run() {
    const std::size_t work_limit = rows_.task.work + kMostWork;
    int next_fixing = 0;
    for (int step = 0;; ++step) {
      const T earlier_growth = growth_;
      if (!measure()) return Outcome::out_of_time;
      if (dominant_) return Outcome::closed;
      update();
      // Give up once ten more steps like this one would not remove the excess.
      const bool is_slow = step >= 4 && growth_ - 1 > 10 * std::max(earlier_growth - growth_, T(0));
      const bool last = is_slow || step == 30 || rows_.task.work > work_limit;
      if (!last && (step < next_fixing || !may_fix_many())) continue;
      next_fixing = 2 * step + 8;
      const Outcome outcome = rows_.fix_variables();
      if (last || outcome != Outcome::stalled) return outcome;
    }
  }

  // The free candidate to branch on, or none if the time ran out. To first order, the mean falls by
  //
  //     G_i = sum_j v_j^2 max(t_ji - q_j, 0)
  //
  // without variable i. With it, row i can no longer pick its own largest entries, which gains a part of v_i^2 E_i.
  // The largest product of the two is chosen.
  Variable choose_branch() {
    T* const weights = rows_.weights.data();
    T* const scaled = inverses_.data();  // v_j^2 q_j
    for (std::size_t b = 0; b < rows_.block_count; ++b) {
      const auto& block = rows_.blocks[b];
      store(weights + b * W, block.v);
      store(scaled + b * W, block.v * block.v * block.threshold);
    }
    T best = -1;
    Variable chosen = kNoVariable;
    rows_.strips.for_each([&](std::size_t first, const V* strip) {
      const auto& block = rows_.blocks[first / W];
      const V inverse = V(T(1)) / load(scaled + first);
      V without = T(0);
      for (std::size_t j = 0; j < rows_.task.size; ++j) {
        const V c = strip[j] * (block.v * weights[j]);
        without = without + max(min(c * inverse, V(T(1))) * c - scaled[j], V(T(0)));
      }
      const V with = sums_[first / W].above * block.v * block.v;
      const V score = without * with;
      for (unsigned lanes = lane_bits(block.free & (V(best) < score)); lanes; lanes &= lanes - 1) {
        const int i = __builtin_ctz(lanes);
        if (score[i] <= best) continue;
        best = score[i];
        chosen = rows_.task.candidates[first + i].variable;
      }
    });
    return chosen;
  }

 private:
  struct Sums {
    V above;    // E_i
    V count;    // as defined above
    V unsplit;  // the sum of a v_j / v_i over the entries that count
    V ratio;    // the row's sum over D_i
    V step;     // the last change of log v_i
  };

  // About exp(x), within a factor of 5/3 of 1.
  static V factor_of(V x) {
    const V clipped = max(min(x, V(T(0.5))), V(T(-0.5)));
    return (V(T(2)) + clipped) / (V(T(2)) - clipped);
  }

  // About log(a / b), and between -2 and 2.
  static V log_ratio(V a, V b) { return (a - b) / (a + b) * T(2); }

  // Tests the coming v with the thresholds, and computes the slacks. Returns false if the time ran out.
  bool measure() {
    rows_.take_next();
    for (std::size_t b = 0; b < rows_.block_count; ++b) {
      auto& block = rows_.blocks[b];
      const V least = max(block.diagonal * (T(1e-4) / terms_), V(Rows::kLeastWeight));
      block.threshold = max(min(block.threshold, block.diagonal), least);
      store(&inverses_[b * W], V(1 + 4 * kEpsilon<T>) / block.threshold);
    }
    const T above_inflation = 1 + T(rows_.task.size) * kEpsilon<T>;
    const T cancellation = 2 * rows_.entry_error * (terms_ + 1);
    V total = T(0), charged = T(0);
    dominant_ = true;
    const bool done = rows_.strips.for_each([&](std::size_t first, const V* strip) {
      auto& block = rows_.blocks[first / W];
      Sums& sums = sums_[first / W];
      add_up(strip, block.v, block.threshold, sums);
      const V allowance = block.length * block.length * cancellation;
      const auto charge = [&](T terms) {
        return (block.threshold * terms + sums.above * above_inflation) * rows_.sum_inflation + allowance;
      };
      const V sum = charge(terms_);
      dominant_ &= !any(block.live & exceeds(sum, block.diagonal));
      block.slack = (block.diagonal - charge(terms_ - 1)) * (1 - 8 * kEpsilon<T>);
      sums.ratio = sum * block.reciprocal;
      total = fma_where(block.live, block.diagonal, block.v * block.v, total);
      charged = fma_where(block.live, sum, block.v * block.v, charged);
    });
    growth_ = sum_of_lanes(charged) / std::max(sum_of_lanes(total), Rows::kLeastDiagonal);
    return done;
  }

  // The sums over one strip of rows, which have the weights v and the thresholds q.
  void add_up(const V* strip, V v, V q, Sums& sums) const {
    const T* const weights = rows_.weights.data();
    const T* const inverses = inverses_.data();
    const V inverse_v = V(1 + 4 * kEpsilon<T>) / v;
    V above = T(0), count = T(0), unsplit = T(0);
    for (std::size_t j = 0; j < rows_.task.size; ++j) {
      const V a = strip[j];
      const V by_weights = a * (inverse_v * weights[j]);
      const V by_threshold = a * (a * inverses[j]);
      above = above + max(V(T(0)), min(by_weights, by_threshold) - q);
      const V counted = where(q < by_threshold, by_weights, V(T(0)));
      const V part = min(counted, q);
      count = fma(part, part, count);
      unsplit = unsplit + counted;
    }
    sums.above = above;
    sums.count = count / (q * q);
    sums.unsplit = unsplit;
  }

  void update() {
    for (std::size_t b = 0; b < rows_.block_count; ++b) {
      auto& block = rows_.blocks[b];
      Sums& sums = sums_[b];
      const V gradient = log_ratio(sums.ratio, growth_);
      sums.step = add_where(V(T(0)) < gradient * sums.step, sums.step * T(0.3), gradient * T(1.5));
      // Once the mean passes, only the rows that fail are in the way.
      if (growth_ < 1) sums.step = sums.step + max(sums.ratio - T(1), V(T(0))) * T(3);
      // A weight far below that of the power method helps no other row, and would take long to come back.
      const V least = min(sums.unsplit * block.reciprocal * (T(0.1) / growth_), V(T(1.5)));
      block.next = block.v * max(least, factor_of(sums.step));
      // The closer a row's charges lie above its threshold, the more its count changes with that.
      const V q = block.threshold;
      const V spread = (sums.above + q * T(0.5)) / (sums.above + q * (sums.count + T(1)));
      block.threshold = q * factor_of(log_ratio(sums.count, terms_) * spread * T(0.4));
    }
  }

  // Fixing takes as long as several steps. It needs slack in every row, and a row that just passes has S_i = q_i.
  bool may_fix_many() const {
    const auto shortfall = [](auto& block) { return block.threshold * T(0.3) - block.slack; };
    return rows_.task.size > 2 * rows_.task.terms && rows_.largest(shortfall) == 0;
  }

  Rows& rows_;
  const T terms_;  // r - 1
  const Buffer<Sums> sums_;
  const Buffer<T> inverses_;  // 1 / q, raised by rule 5
  bool dominant_ = false;     // whether every row passed
  T growth_ = 0;              // the mean of the rows' ratios, weighted by D_i v_i^2
};

}  // namespace fastperm::FASTPERM_ISA
