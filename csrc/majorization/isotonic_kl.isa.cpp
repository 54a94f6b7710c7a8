#include "majorization/isotonic_kl.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Leaves the blocks in `stack`, and returns their number. absorbs(first, next) adds a violator `next` to `first`.
template <class Block, class Entry, class Absorbs>
std::size_t pool_adjacent_violators(std::size_t n, Block* stack, Entry entry, Absorbs absorbs) {
  std::size_t depth = 0;
  for (std::size_t j = 0; j < n; ++j) {
    stack[depth] = entry(j);
    while (depth > 0 && absorbs(stack[depth - 1], stack[depth])) --depth;
    ++depth;
  }
  return depth;
}

// A sum over a block, of terms that are measured from one of its entries, the anchor. Moving a sum to another anchor
// rounds it, so of two blocks it is the smaller one's that moves.
struct Anchored {
  double size, anchor;
  ExactSum<double> sum;

  static Anchored of_entry(double anchor, double term) {
    Anchored entry{1, anchor, {}};
    entry.sum.add(term);
    return entry;
  }

  // `moved` is the other's sum, measured from this anchor.
  Anchored joined(const Anchored& other, double moved) const {
    Anchored both{size + other.size, anchor, sum};
    both.sum.add(moved);
    return both;
  }
};

// The sum of `size` ranks, from `highest` down.
double sum_of_ranks(double highest, double size) { return size * (highest - (size - 1) / 2); }

// log((1 - exp(-y)) / y), for y > 0, accurate relative to y.
double log_mean_decay(double y) {
  if (y > 0.25) return std::log(-std::expm1(-y) / y);
  const double s = y * y;  // the series has Bernoulli's numbers
  return s * (1. / 24 - s * (1. / 2880 - s * (1. / 181440 - s * (1. / 9676800 - s / 479001600)))) - y / 2;
}

}  // namespace

// On a block, the result is the softmax of a, times the sum of the ranks. It lies between 1 and n, so the entries of a
// block are within log n of each other, and any may be the anchor.
void rank_by_kl(Scratch& scratch, double* x, std::size_t n, double strength) {
  struct Block {
    Anchored exps;
    double highest;  // rank
    double ranks() const { return sum_of_ranks(highest, exps.size); }
  };
  const double inverse = 1 / strength;
  const auto entry = [&](std::size_t j) { return Block{Anchored::of_entry(x[j], 1), double(n - j)}; };
  const auto absorbs = [&](Block& first, const Block& next) {
    const Anchored &a = first.exps, &b = next.exps;
    const double distance = (b.anchor - a.anchor) * inverse;
    if (distance < -200) return false;  // exp is slow where it underflows
    const double ratio = std::exp(distance);
    if (a.sum.total() * next.ranks() >= ratio * b.sum.total() * first.ranks()) return false;
    first.exps = a.size < b.size ? b.joined(a, a.sum.total() / ratio) : a.joined(b, b.sum.total() * ratio);
    return true;
  };
  const Buffer<Block> blocks(scratch, n);
  const std::size_t count = pool_adjacent_violators(n, blocks.data(), entry, absorbs);

  // Sum afresh from each block's first entry, so that the largest terms are the most accurate.
  for (std::size_t b = 0; b < count; ++b) {
    const auto size = std::size_t(blocks[b].exps.size);
    const double first = std::exchange(x[0], 1);
    ExactSum<double> sum;
    sum.add(1);
    for (std::size_t j = 1; j < size; ++j) sum.add(x[j] = std::exp((x[j] - first) * inverse));
    const double factor = blocks[b].ranks() / sum.total();
    for (std::size_t j = 0; j < size; ++j) x[j] = min(max(x[j] * factor, 1.0), double(n));
    x += size;
  }
}

// With h = 1 / strength, the i-th result of a block is anchor + shift - i h, where
//   shift = log mean exp(x - anchor) - log mean exp(-i h),
// and the second mean is a geometric series. In a narrow row the terms are exp - 1, so that small entries keep their
// digits.
void sort_by_kl(Scratch& scratch, double* x, std::size_t n, double strength) {
  struct Block {
    Anchored exps;
    double top, shift;  // top is the first entry
  };
  const double highest = x[0], lowest = x[n - 1];
  const bool narrow = highest - lowest <= 1;
  const double h = 1 / strength;
  const double decay_of_one = log_mean_decay(h);

  const auto join = [&](const Anchored& kept, const Anchored& other) {
    const double distance = other.anchor - kept.anchor, sum = other.sum.total();
    return kept.joined(other, narrow ? sum + (sum + other.size) * std::expm1(distance) : sum * std::exp(distance));
  };
  const auto entry = [&](std::size_t j) { return Block{Anchored::of_entry(x[j], narrow ? 0 : 1), x[j], 0}; };
  const auto absorbs = [&](Block& first, const Block& next) {
    const Anchored &a = first.exps, &b = next.exps;
    if ((a.anchor - b.anchor) + (first.shift - next.shift) <= a.size * h) return false;
    // An anchor far below the block's first entry would overflow its term.
    const bool keeps_next = a.size < b.size && first.top - b.anchor <= 1;
    const Anchored both = keeps_next ? join(b, a) : join(a, b);
    const double mean = both.sum.total() / both.size;
    first.exps = both;
    first.shift = (narrow ? std::log1p(mean) : std::log(mean)) - (log_mean_decay(both.size * h) - decay_of_one);
    return true;
  };
  const Buffer<Block> blocks(scratch, n);
  const std::size_t count = pool_adjacent_violators(n, blocks.data(), entry, absorbs);

  for (std::size_t b = 0; b < count; ++b) {
    const Block& block = blocks[b];
    for (double i = 0; i < block.exps.size; ++i) {
      *x++ = min(max(block.exps.anchor + (block.shift - i * h), lowest), highest);
    }
  }
}

}  // namespace fastperm::FASTPERM_ISA
