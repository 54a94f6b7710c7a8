// The test of spca/dominance.hpp, which has its derivation and its symbols.
#include "spca/dominance.hpp"

#include "spca/top_sums.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

template <class T>
class Test {
  using V = Vec<T>;
  static constexpr std::size_t W = V::size;
  static constexpr T kLeastWeight = T(1e-12), kLeastDiagonal = T(1e-20), kUnderflow = T(1e-30);

 public:
  Test(Dominance& task, const T* matrix, Scratch& scratch)
      : task_(task),
        strips_(task, matrix, scratch),
        blocks_((task.size + W - 1) / W),
        of_entries_(T(task.depth + 4) * kEpsilon<T>),
        of_sums_(1 + of_entries_ + T(task.count + 4) * kEpsilon<T>),
        rows_(scratch, blocks_),
        weights_(scratch, strips_.padded) {
    std::fill_n(weights_.data(), strips_.padded, T(0));
    for (std::size_t b = 0; b < blocks_; ++b) {
      T live[W] = {}, diagonal[W] = {}, weight[W] = {};
      for (std::size_t i = 0; i < std::min(W, task.size - b * W); ++i) {
        const Candidate candidate = task.candidates[b * W + i];
        live[i] = 1, diagonal[i] = T(task.diagonal[candidate.variable]), weight[i] = candidate.weight;
      }
      Rows& rows = rows_[b];
      rows.live = rows.stays = V(T(0)) < load(live);
      rows.diagonal = load(diagonal) * (1 - 4 * kEpsilon<T>);
      rows.reciprocal = V(T(1)) / max(rows.diagonal, V(kLeastDiagonal));
      rows.length = sqrt(strips_.squared_lengths(b * W) + kUnderflow);
      rows.next = load(weight) * sqrt(rows.reciprocal);
    }
  }

  // Looks for v by the power method on v -> s(r - 1) / D. It exists if the growth of that map is below 1.
  Dominant run() {
    const std::size_t size = task_.size;
    constexpr int kSteps = sizeof(T) == 4 ? 12 : 48;
    Growth growth{};
    for (int step = 0;; ++step) {
      const T earlier = growth.excess;
      if (!power_step(growth)) return Dominant::out_of_time;
      if (growth.dominant) return Dominant::yes;
      const bool last =
          step + 1 == kSteps || growth.excess > (step == 0 ? T(0.005) : 2 * std::max(earlier - growth.excess, T(0)));
      // A long list is narrowed at every step, since that is what makes steps cheap.
      const std::size_t staying = last || size > 100 ? narrow() : size;
      if (staying <= task_.count) return Dominant::yes;
      if (last || staying < size - size / 8) break;
    }
    write_back();
    const bool close = std::fabs(growth.excess - growth.rounding) < 4 * growth.rounding;
    return close && sizeof(T) == 4 ? Dominant::needs_digits : Dominant::no;
  }

 private:
  // One candidate in each lane.
  struct Rows {
    V diagonal, reciprocal, length;  // D, about 1 / D, and |F_i|
    V v, next, sum, slack;           // next is the coming v, at any scale
    Mask<T> live, stays;
  };

  struct Growth {
    bool dominant;
    T excess, rounding;  // the growth less 1, and the part of it that is the allowance for rounding
  };

  template <class Value>
  T largest(Value value) const {
    V peak = T(0);
    for (std::size_t b = 0; b < blocks_; ++b) peak = max(peak, where(rows_[b].live, value(rows_[b]), V(T(0))));
    return max_of_lanes(peak);
  }

  // Sets weights_ from a value of the rows. Returns what one term |A_ij| weight_j may be off by, over |F_i|.
  template <class Value>
  T weigh(Value value) {
    V peak = T(0);
    for (std::size_t b = 0; b < blocks_; ++b) {
      const V weight = where(rows_[b].live, value(rows_[b]), V(T(0)));
      store(&weights_[b * W], weight);
      peak = max(peak, weight * rows_[b].length);
    }
    return 2 * of_entries_ * max_of_lanes(peak);
  }

  bool power_step(Growth& growth) {
    const std::size_t count = task_.count;
    const T scale = 1 / largest([](Rows& rows) { return rows.next; }), lost = kUnderflow * T(count);
    const T cancelled = T(count) * weigh([&](Rows& rows) { return rows.v = max(rows.next * scale, V(kLeastWeight)); });
    V total = T(0), excess = T(0), rounding = T(0);
    growth.dominant = true;
    const bool done = strips_.for_largest(weights_.data(), [&](std::size_t first, const V* top) {
      Rows& rows = rows_[first / W];
      V fewer = T(0);
      for (std::size_t j = 0; j + 1 < count; ++j) fewer = fewer + top[j];
      const V plain = fewer + top[count - 1], added = rows.length * cancelled + lost, limit = rows.diagonal * rows.v;
      rows.sum = plain * of_sums_ + added;
      rows.slack = (limit - (fewer * of_sums_ + added)) / rows.v * (1 - 8 * kEpsilon<T>);
      growth.dominant &= !any(rows.live & exceeds(rows.sum, limit));
      total = fma_where(rows.live, limit, rows.v, total);
      excess = fma_where(rows.live, rows.sum - limit, rows.v, excess);
      rounding = fma_where(rows.live, rows.sum - plain, rows.v, rounding);
    });
    if (!done || growth.dominant) return done;

    const T unit = 1 / std::max(sum_of_lanes(total), kLeastDiagonal);
    growth.excess = sum_of_lanes(excess) * unit;
    growth.rounding = sum_of_lanes(rounding) * unit + 4 * kEpsilon<T>;
    // Without a share of the old v, two variables that see only each other would swap weights for ever.
    const T share = T(0.1) * (1 + std::clamp(growth.excess, T(-0.9), T(1e6)));
    for (std::size_t b = 0; b < blocks_; ++b) rows_[b].next = rows_[b].sum * rows_[b].reciprocal + rows_[b].v * share;
    return true;
  }

  // Marks the candidates to drop, and returns how many stay.
  std::size_t narrow() {
    const std::size_t count = task_.count;
    V lowest = kLargest<T>;
    for (std::size_t b = 0; b < blocks_; ++b) {
      if (any(rows_[b].live & !(V(kLeastDiagonal) < rows_[b].slack))) return staying();
      lowest = where(rows_[b].live, min(lowest, rows_[b].slack), lowest);
    }
    // The test in roots, with weights sqrt(least / S_i), which are at most 1.
    const T least = -max_of_lanes(V(T(0)) - lowest), terms = std::sqrt(T(count));
    const T cancelled = terms * weigh([&](Rows& rows) { return sqrt(V(least) / max(rows.slack, V(least))); });
    const T lost = std::sqrt(kUnderflow) * terms, root = std::sqrt(least);
    strips_.for_largest(weights_.data(), [&](std::size_t first, const V* top) {
      Rows& rows = rows_[first / W];
      V squares = T(0);
      for (std::size_t j = 0; j < count; ++j) squares = fma(top[j], top[j], squares);
      const V norm = sqrt(squares) * of_sums_ + (rows.length * cancelled + lost);
      rows.stays = rows.stays & exceeds(norm, sqrt(rows.diagonal) * root);
    });
    return staying();
  }

  std::size_t staying() const {
    std::size_t total = 0;
    for (std::size_t b = 0; b < blocks_; ++b) total += count(rows_[b].stays);
    return total;
  }

  void write_back() {
    const auto weight = [](Rows& rows) { return rows.next * sqrt(max(rows.diagonal, V(kLeastDiagonal))); };
    const T scale = 1 / largest(weight);
    Candidate* end = task_.candidates;
    for (std::size_t b = 0; b < blocks_; ++b) {
      const V scaled = max(weight(rows_[b]) * scale, V(kLeastWeight));
      for (unsigned lanes = lane_bits(rows_[b].stays); lanes; lanes &= lanes - 1) {
        const int i = __builtin_ctz(lanes);
        *end++ = {task_.candidates[b * W + i].variable, float(scaled[i])};
      }
    }
    task_.size = std::size_t(end - task_.candidates);
  }

  Dominance& task_;
  Strips<T> strips_;
  const std::size_t blocks_;
  const T of_entries_, of_sums_;
  const Buffer<Rows> rows_;
  const Buffer<T> weights_;
};

template <class T>
Dominant test(Dominance& task, const T* matrix) {
  return Test<T>(task, matrix, Scratch::of_this_thread()).run();
}

}  // namespace

extern const DominanceKernel dominance;
const DominanceKernel dominance{test<float>, test<double>};

}  // namespace fastperm::FASTPERM_ISA
