// The plain test of dominance.hpp, which has its derivation, its symbols and its four rules for rounding.
#pragma once

#include "spca/candidate_rows.hpp"

namespace fastperm::FASTPERM_ISA {

// Looks for v by the power method on v -> s(r - 1) / D. It exists if the growth rate of that map is below 1.
template <class T>
class PowerMethod {
  using V = Vec<T>;
  using Rows = CandidateRows<T>;
  static constexpr std::size_t W = V::size;

 public:
  PowerMethod(Rows& rows, Scratch& scratch) : rows_(rows), tails_(scratch, rows.block_count) {}

  Outcome run() {
    constexpr int kSteps = sizeof(T) == 4 ? 12 : 48;
    for (int step = 0;; ++step) {
      const T earlier_excess = excess_;
      if (!measure()) return Outcome::out_of_time;
      if (dominant_) return Outcome::closed;
      update();
      // Give up once two more steps like this one would not remove the excess.
      const T reach = step == 0 ? T(0.005) : 2 * std::max(earlier_excess - excess_, T(0));
      const bool last = step + 1 == kSteps || excess_ > reach;
      // With many candidates, fix variables at every step, since that is what makes the later steps cheap.
      const Outcome outcome = last || rows_.task.size > 100 ? rows_.fix_variables() : Outcome::stalled;
      if (last || outcome != Outcome::stalled) return outcome;
    }
  }

  // Whether the growth rate at the coming v is low enough for run() to succeed. It leaves the warm start as it is.
  bool may_close() { return measure() && excess_ < 5 * rounding_; }

  // Whether the last step failed by so little that rounding may be the cause.
  bool within_rounding() const { return std::fabs(excess_ - rounding_) < 4 * rounding_; }

  // The last term of a row's sum over its mean term, on average by v: 1 if all are equal.
  T flatness() const {
    V lasts = T(0), sums = T(0);
    for (std::size_t b = 0; b < rows_.block_count; ++b) {
      const auto& block = rows_.blocks[b];
      lasts = fma_where(block.live, tails_[b].last, block.v, lasts);
      sums = fma_where(block.live, tails_[b].sum, block.v, sums);
    }
    return T(rows_.task.terms) * sum_of_lanes(lasts) / sum_of_lanes(sums);
  }

  // Starts each threshold at the last term of its row's sum.
  void set_thresholds() {
    for (std::size_t b = 0; b < rows_.block_count; ++b) rows_.blocks[b].threshold = tails_[b].last / rows_.blocks[b].v;
  }

 private:
  struct Tail {
    V sum;   // an upper bound on s_i(r - 1)
    V last;  // its smallest term
  };

  // Tests the coming v for dominance, and computes the slacks. Returns false if the time ran out.
  bool measure() {
    const std::size_t terms = rows_.task.terms;
    const T inflation = rows_.sum_inflation;
    const T underflow = Rows::kUnderflow * T(terms);
    const T cancellation = T(terms) * rows_.take_next();
    // The growth rate is estimated by a Rayleigh quotient: these are sums over the rows, weighted by v.
    V total = T(0), excess = T(0), rounding = T(0);
    bool dominant = true;
    const bool done = rows_.strips.for_largest(rows_.weights.data(), [&](std::size_t first, const V* top) {
      auto& block = rows_.blocks[first / W];
      V all_but_last = T(0);
      for (std::size_t j = 0; j + 1 < terms; ++j) all_but_last = all_but_last + top[j];
      const V plain_sum = all_but_last + top[terms - 1];
      const V allowance = block.length * cancellation + underflow;
      const V limit = block.diagonal * block.v;
      const V sum = plain_sum * inflation + allowance;
      tails_[first / W] = {sum, top[terms - 1]};
      block.slack = (limit - (all_but_last * inflation + allowance)) / block.v * (1 - 8 * kEpsilon<T>);
      dominant &= !any(block.live & exceeds(sum, limit));
      total = fma_where(block.live, limit, block.v, total);
      excess = fma_where(block.live, sum - limit, block.v, excess);
      rounding = fma_where(block.live, sum - plain_sum, block.v, rounding);
    });
    const T unit = 1 / std::max(sum_of_lanes(total), Rows::kLeastDiagonal);
    dominant_ = dominant;
    excess_ = sum_of_lanes(excess) * unit;
    rounding_ = sum_of_lanes(rounding) * unit + 4 * kEpsilon<T>;
    return done;
  }

  void update() {
    // Without a share of the old v, two variables that see only each other would swap weights for ever.
    const T share = T(0.1) * (1 + std::clamp(excess_, T(-0.9), T(1e6)));
    for (std::size_t b = 0; b < rows_.block_count; ++b) {
      auto& block = rows_.blocks[b];
      block.next = tails_[b].sum * block.reciprocal + block.v * share;
    }
  }

  Rows& rows_;
  const Buffer<Tail> tails_;
  bool dominant_ = false;  // whether every row passed
  T excess_ = 0;           // the growth rate less 1
  T rounding_ = 0;         // the part of the excess that is the allowance for rounding
};

}  // namespace fastperm::FASTPERM_ISA
