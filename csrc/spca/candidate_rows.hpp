// What the tests of dominance.hpp and splitting.hpp share: the rows of A over the candidates, and variable fixing.
#pragma once

#include "spca/top_sums.hpp"

namespace fastperm::FASTPERM_ISA {

// How a search for a certificate ended.
enum class Outcome {
  closed,
  reduced,  // so many variables were fixed that it pays to start again without them
  stalled,
  out_of_time
};

// The candidates are cut into blocks of W, one candidate to a lane.
template <class T>
class CandidateRows {
  using V = Vec<T>;
  static constexpr std::size_t W = V::size;

 public:
  static constexpr T kLeastWeight = T(1e-12);
  static constexpr T kLeastDiagonal = T(1e-20);
  static constexpr T kUnderflow = T(1e-30);  // the constant of rule 4

  struct Block {
    V diagonal;    // D_i
    V reciprocal;  // about 1 / D_i
    V length;      // |F_i|
    V v;
    V next;        // the coming v, at any scale
    V threshold;   // q_i, which is about the (r - 1)-th largest |A_ij| v_j / v_i
    V slack;       // a lower bound on S_i
    Mask<T> live;  // the lanes that hold a candidate
    Mask<T> free;  // those whose candidate is not fixed
  };

  Dominance& task;
  Strips<T> strips;
  const std::size_t block_count;
  const T entry_error;    // g of rule 1
  const T sum_inflation;  // 1 + the relative errors of rules 1 and 2
  const Buffer<Block> blocks;
  const Buffer<T> weights;

  CandidateRows(Dominance& given, const T* matrix, Scratch& scratch)
      : task(given),
        strips(task, matrix, scratch),
        block_count((task.size + W - 1) / W),
        entry_error(T(task.depth + 4) * kEpsilon<T>),
        sum_inflation(1 + entry_error + T(task.terms + 4) * kEpsilon<T>),
        blocks(scratch, block_count),
        weights(scratch, strips.padded) {
    std::fill_n(weights.data(), strips.padded, T(0));
    for (std::size_t b = 0; b < block_count; ++b) {
      T live[W] = {}, diagonal[W] = {}, weight[W] = {}, threshold[W] = {};
      for (std::size_t i = 0; i < std::min(W, task.size - b * W); ++i) {
        const Candidate candidate = task.candidates[b * W + i];
        live[i] = 1;
        diagonal[i] = T(task.diagonal[candidate.variable]);
        weight[i] = candidate.weight;
        threshold[i] = candidate.threshold;
      }
      Block& block = blocks[b];
      block.live = block.free = V(T(0)) < load(live);
      block.diagonal = load(diagonal) * (1 - 4 * kEpsilon<T>);
      block.reciprocal = V(T(1)) / max(block.diagonal, V(kLeastDiagonal));
      block.length = sqrt(strips.squared_lengths(b * W) + kUnderflow);
      block.next = load(weight) * sqrt(block.reciprocal);
      block.threshold = load(threshold) * block.diagonal * (1 / T(task.terms));
    }
  }

  // The largest value(block) of any candidate, or 0.
  template <class Value>
  T largest(Value value) const {
    V peak = T(0);
    for (std::size_t b = 0; b < block_count; ++b) peak = max(peak, where(blocks[b].live, value(blocks[b]), V(T(0))));
    return max_of_lanes(peak);
  }

  // Makes the coming v the present one, and the weights. Returns what set_weights does.
  T take_next() {
    const T scale = 1 / largest([](Block& block) { return block.next; });
    return set_weights([&](Block& block) { return block.v = max(block.next * scale, V(kLeastWeight)); });
  }

  // Fixes candidates out of the support, by the present slacks. Overwrites the weights.
  Outcome fix_variables() {
    if (const T least = least_slack(); least > 0) fix_by_slacks(least);
    std::size_t free = 0;
    for (std::size_t b = 0; b < block_count; ++b) free += count(blocks[b].free);
    if (free <= task.terms) return Outcome::closed;  // too few are left to fill a support
    return free < task.size - task.size / 8 ? Outcome::reduced : Outcome::stalled;
  }

  // Leaves the free candidates in the task, with their new weights, and with their thresholds if those are wanted.
  void write_back(bool with_thresholds) {
    const auto weight = [](Block& block) { return block.next * sqrt(max(block.diagonal, V(kLeastDiagonal))); };
    const T scale = 1 / largest(weight);
    const T threshold_scale = with_thresholds ? T(task.terms) : 0;
    Candidate* end = task.candidates;
    for (std::size_t b = 0; b < block_count; ++b) {
      const V scaled = max(weight(blocks[b]) * scale, V(kLeastWeight));
      const V threshold = min(blocks[b].threshold * blocks[b].reciprocal, V(T(1))) * threshold_scale;
      for (unsigned lanes = lane_bits(blocks[b].free); lanes; lanes &= lanes - 1) {
        const int i = __builtin_ctz(lanes);
        *end++ = {task.candidates[b * W + i].variable, float(scaled[i]), float(threshold[i])};
      }
    }
    task.size = std::size_t(end - task.candidates);
  }

 private:
  // Sets the weights to value(block). Returns the error that cancellation may leave in one term |A_ij| weight_j,
  // divided by |F_i|: rule 1.
  template <class Value>
  T set_weights(Value value) {
    V peak = T(0);
    for (std::size_t b = 0; b < block_count; ++b) {
      const V weight = where(blocks[b].live, value(blocks[b]), V(T(0)));
      store(&weights[b * W], weight);
      peak = max(peak, weight * blocks[b].length);
    }
    return 2 * entry_error * max_of_lanes(peak);
  }

  // The least slack, or 0 if some slack is not safely positive.
  T least_slack() const {
    V lowest = kLargest<T>;
    for (std::size_t b = 0; b < block_count; ++b) {
      if (any(blocks[b].live & !(V(kLeastDiagonal) < blocks[b].slack))) return 0;
      lowest = where(blocks[b].live, min(lowest, blocks[b].slack), lowest);
    }
    return -max_of_lanes(V(T(0)) - lowest);
  }

  // Compares the square roots of both sides, with the weights sqrt(least / S_i), which are at most 1.
  void fix_by_slacks(T least) {
    const std::size_t terms = task.terms;
    const T root_terms = std::sqrt(T(terms));
    const auto weight = [&](Block& block) { return sqrt(V(least) / max(block.slack, V(least))); };
    const T cancellation = root_terms * set_weights(weight);
    const T underflow = std::sqrt(kUnderflow) * root_terms;
    const T root_least = std::sqrt(least);
    strips.for_largest(weights.data(), [&](std::size_t first, const V* top) {
      Block& block = blocks[first / W];
      V squares = T(0);
      for (std::size_t j = 0; j < terms; ++j) squares = fma(top[j], top[j], squares);
      const V norm = sqrt(squares) * sum_inflation + (block.length * cancellation + underflow);
      block.free = block.free & exceeds(norm, sqrt(block.diagonal) * root_least);
    });
  }
};

}  // namespace fastperm::FASTPERM_ISA
