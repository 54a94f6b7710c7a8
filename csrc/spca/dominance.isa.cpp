// The test of spca/dominance.hpp, which has its derivation, its symbols and its four rules for rounding.
#include "spca/dominance.hpp"

#include "spca/top_sums.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// The candidates are cut into blocks of W, one candidate to a lane.
template <class T>
class DominanceTest {
  using V = Vec<T>;
  static constexpr std::size_t W = V::size;
  static constexpr T kLeastWeight = T(1e-12);
  static constexpr T kLeastDiagonal = T(1e-20);
  static constexpr T kUnderflow = T(1e-30);  // the constant of rule 4

 public:
  DominanceTest(Dominance& task, const T* matrix, Scratch& scratch)
      : task_(task),
        strips_(task, matrix, scratch),
        block_count_((task.size + W - 1) / W),
        entry_error_(T(task.depth + 4) * kEpsilon<T>),
        sum_inflation_(1 + entry_error_ + T(task.terms + 4) * kEpsilon<T>),
        blocks_(scratch, block_count_),
        weights_(scratch, strips_.padded) {
    std::fill_n(weights_.data(), strips_.padded, T(0));
    for (std::size_t b = 0; b < block_count_; ++b) {
      T live[W] = {}, diagonal[W] = {}, weight[W] = {};
      for (std::size_t i = 0; i < std::min(W, task.size - b * W); ++i) {
        const Candidate candidate = task.candidates[b * W + i];
        live[i] = 1;
        diagonal[i] = T(task.diagonal[candidate.variable]);
        weight[i] = candidate.weight;
      }
      Block& block = blocks_[b];
      block.live = block.free = V(T(0)) < load(live);
      block.diagonal = load(diagonal) * (1 - 4 * kEpsilon<T>);
      block.reciprocal = V(T(1)) / max(block.diagonal, V(kLeastDiagonal));
      block.length = sqrt(strips_.squared_lengths(b * W) + kUnderflow);
      block.next = load(weight) * sqrt(block.reciprocal);
    }
  }

  // Looks for v by the power method on v -> s(r - 1) / D. It exists if the growth rate of that map is below 1.
  Dominant run() {
    const std::size_t size = task_.size;
    constexpr int kSteps = sizeof(T) == 4 ? 12 : 48;
    Growth growth{};
    for (int step = 0;; ++step) {
      const T earlier_excess = growth.excess;
      if (!power_step(growth)) return Dominant::out_of_time;
      if (growth.dominant) return Dominant::yes;
      // Give up once two more steps like this one would not remove the excess.
      const bool last = step + 1 == kSteps ||
                        growth.excess > (step == 0 ? T(0.005) : 2 * std::max(earlier_excess - growth.excess, T(0)));
      // With many candidates, fix variables at every step, since that is what makes the later steps cheap.
      const std::size_t free = last || size > 100 ? fix_variables() : size;
      if (free <= task_.terms) return Dominant::yes;  // too few are left to fill a support
      if (last || free < size - size / 8) break;
    }
    write_back();
    const bool within_rounding = std::fabs(growth.excess - growth.rounding) < 4 * growth.rounding;
    return within_rounding && sizeof(T) == 4 ? Dominant::needs_double : Dominant::no;
  }

 private:
  // One candidate, and so one row of A, in each lane.
  struct Block {
    V diagonal;    // D_i
    V reciprocal;  // about 1 / D_i
    V length;      // |F_i|
    V v;
    V next;        // the coming v, at any scale
    V sum;         // an upper bound on s_i(r - 1)
    V slack;       // a lower bound on S_i
    Mask<T> live;  // the lanes that hold a candidate
    Mask<T> free;  // those whose candidate is not fixed
  };

  struct Growth {
    bool dominant;  // whether every row passed
    T excess;       // the growth rate less 1
    T rounding;     // the part of the excess that is the allowance for rounding
  };

  // The largest value(block) of any candidate.
  template <class Value>
  T largest(Value value) const {
    V peak = T(0);
    for (std::size_t b = 0; b < block_count_; ++b) peak = max(peak, where(blocks_[b].live, value(blocks_[b]), V(T(0))));
    return max_of_lanes(peak);
  }

  // Sets weights_ to value(block). Returns the error that cancellation may leave in one term |A_ij| weight_j, divided
  // by |F_i|: rule 1.
  template <class Value>
  T set_weights(Value value) {
    V peak = T(0);
    for (std::size_t b = 0; b < block_count_; ++b) {
      const V weight = where(blocks_[b].live, value(blocks_[b]), V(T(0)));
      store(&weights_[b * W], weight);
      peak = max(peak, weight * blocks_[b].length);
    }
    return 2 * entry_error_ * max_of_lanes(peak);
  }

  // Tests the next v for dominance, and computes the slacks and the v after it. Returns false if the time ran out.
  bool power_step(Growth& growth) {
    const std::size_t terms = task_.terms;
    const T scale = 1 / largest([](Block& block) { return block.next; });
    const T underflow = kUnderflow * T(terms);
    const auto take_next = [&](Block& block) { return block.v = max(block.next * scale, V(kLeastWeight)); };
    const T cancellation = T(terms) * set_weights(take_next);
    // The growth rate is estimated by a Rayleigh quotient: these are sums over the rows, weighted by v.
    V total = T(0), excess = T(0), rounding = T(0);
    growth.dominant = true;
    const bool done = strips_.for_largest(weights_.data(), [&](std::size_t first, const V* top) {
      Block& block = blocks_[first / W];
      V all_but_last = T(0);
      for (std::size_t j = 0; j + 1 < terms; ++j) all_but_last = all_but_last + top[j];
      const V plain_sum = all_but_last + top[terms - 1];
      const V allowance = block.length * cancellation + underflow;
      const V limit = block.diagonal * block.v;
      block.sum = plain_sum * sum_inflation_ + allowance;
      block.slack = (limit - (all_but_last * sum_inflation_ + allowance)) / block.v * (1 - 8 * kEpsilon<T>);
      growth.dominant &= !any(block.live & exceeds(block.sum, limit));
      total = fma_where(block.live, limit, block.v, total);
      excess = fma_where(block.live, block.sum - limit, block.v, excess);
      rounding = fma_where(block.live, block.sum - plain_sum, block.v, rounding);
    });
    if (!done || growth.dominant) return done;

    const T unit = 1 / std::max(sum_of_lanes(total), kLeastDiagonal);
    growth.excess = sum_of_lanes(excess) * unit;
    growth.rounding = sum_of_lanes(rounding) * unit + 4 * kEpsilon<T>;
    // Without a share of the old v, two variables that see only each other would swap weights for ever.
    const T share = T(0.1) * (1 + std::clamp(growth.excess, T(-0.9), T(1e6)));
    for (std::size_t b = 0; b < block_count_; ++b)
      blocks_[b].next = blocks_[b].sum * blocks_[b].reciprocal + blocks_[b].v * share;
    return true;
  }

  // Fixes candidates out of the support, by the slacks of the last power step. Returns how many are still free.
  std::size_t fix_variables() {
    const std::size_t terms = task_.terms;
    V lowest = kLargest<T>;
    for (std::size_t b = 0; b < block_count_; ++b) {
      if (any(blocks_[b].live & !(V(kLeastDiagonal) < blocks_[b].slack))) return count_free();
      lowest = where(blocks_[b].live, min(lowest, blocks_[b].slack), lowest);
    }
    // Compare the square roots of both sides, with the weights sqrt(least / S_i), which are at most 1.
    const T least = -max_of_lanes(V(T(0)) - lowest);
    const T root_terms = std::sqrt(T(terms));
    const auto weight = [&](Block& block) { return sqrt(V(least) / max(block.slack, V(least))); };
    const T cancellation = root_terms * set_weights(weight);
    const T underflow = std::sqrt(kUnderflow) * root_terms;
    const T root_least = std::sqrt(least);
    strips_.for_largest(weights_.data(), [&](std::size_t first, const V* top) {
      Block& block = blocks_[first / W];
      V squares = T(0);
      for (std::size_t j = 0; j < terms; ++j) squares = fma(top[j], top[j], squares);
      const V norm = sqrt(squares) * sum_inflation_ + (block.length * cancellation + underflow);
      block.free = block.free & exceeds(norm, sqrt(block.diagonal) * root_least);
    });
    return count_free();
  }

  std::size_t count_free() const {
    std::size_t total = 0;
    for (std::size_t b = 0; b < block_count_; ++b) total += count(blocks_[b].free);
    return total;
  }

  // Leaves the free candidates in the task, with their new weights.
  void write_back() {
    const auto weight = [](Block& block) { return block.next * sqrt(max(block.diagonal, V(kLeastDiagonal))); };
    const T scale = 1 / largest(weight);
    Candidate* end = task_.candidates;
    for (std::size_t b = 0; b < block_count_; ++b) {
      const V scaled = max(weight(blocks_[b]) * scale, V(kLeastWeight));
      for (unsigned lanes = lane_bits(blocks_[b].free); lanes; lanes &= lanes - 1) {
        const int i = __builtin_ctz(lanes);
        *end++ = {task_.candidates[b * W + i].variable, float(scaled[i])};
      }
    }
    task_.size = std::size_t(end - task_.candidates);
  }

  Dominance& task_;
  Strips<T> strips_;
  const std::size_t block_count_;
  const T entry_error_;    // g of rule 1
  const T sum_inflation_;  // 1 + the relative errors of rules 1 and 2
  const Buffer<Block> blocks_;
  const Buffer<T> weights_;
};

template <class T>
Dominant test(Dominance& task, const T* matrix) {
  return DominanceTest<T>(task, matrix, Scratch::of_this_thread()).run();
}

}  // namespace

extern const DominanceKernel dominance;
const DominanceKernel dominance{test<float>, test<double>};

}  // namespace fastperm::FASTPERM_ISA
