// Projection onto the permutahedron of parameter * u, and the prox of the ordered norm.
//
// With x and u in descending order, the projection is z = x - v, where v is the non-increasing sequence nearest to
// x - u. For the signed set, take magnitudes and clip v at 0; that v is the prox. v is constant on blocks, found by
// pooling adjacent violators in any order: while a block's mean is below the next one's, the two become one.
//
// A large x must not swamp u, nor one large entry of u the others: an error of eps max|u| in each entry of a long block
// would put z outside the set. So v is held as high + low, where high is a double near it, and z = (x - high) - low.
// Once the blocks are known, low is the mean of (x - high) - u, whose terms are of the size of z and u.
#include "majorization/by_sorting.hpp"

#include "majorization/variants.hpp"
#include "primitives/sorted_rows.hpp"
#include "runtime/wide.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// The result for an entry of a block with v = high + low.
template <class S>
FASTPERM_INLINE inline S result(Order order, S x, S high, S low, S lowest, S highest) {
  if (order == Order::prox) return min(max(high + low, S(0)), x);
  const S z = min(max((x - high) - low, lowest), highest);
  return order == Order::plain ? z : where(S(0) < high + low, min(z, x), x);
}

template <class T>
FASTPERM_INLINE inline T signed_like(Order order, double value, T x) {
  return order == Order::plain ? T(value) : std::copysign(T(value), x) + T(0);
}

// A block of one row, with v = high + low.
struct Mean {
  double high, low, size;

  static Mean of_sum(double a, double b, double size) { return {a + b, b - ((a + b) - a), size}; }
  double rise_to(const Mean& next) const { return (next.high - high) + (next.low - low); }

  // The larger block's mean is the one that moves, so the rounding of `rise` counts only for the smaller.
  Mean pooled(const Mean& next, double rise) const {
    const double total = size + next.size;
    return size < next.size ? of_sum(next.high, next.low - rise * (size / total), total)
                            : of_sum(high, low + rise * (next.size / total), total);
  }
};

// Pools the adjacent violators of x - u. Leaves the blocks in `stack`, in order, and returns their number.
FASTPERM_INLINE inline std::size_t pool_adjacent_violators(const double* x, const double* u, std::size_t n,
                                                           Mean* stack) {
  std::size_t depth = 0;
  Mean top = Mean::of_sum(x[0], -u[0], 1);
  for (std::size_t j = 1; j < n; ++j) {
    const Mean entry = Mean::of_sum(x[j], -u[j], 1);
    if (double rise = top.rise_to(entry); rise > 0) {
      top = top.pooled(entry, rise);
      while (depth > 0 && (rise = stack[depth - 1].rise_to(top)) > 0) top = stack[--depth].pooled(top, rise);
    } else {
      stack[depth++] = std::exchange(top, entry);
    }
  }
  stack[depth++] = top;
  return depth;
}

// One row, with a stack of blocks: O(n) after the sort.
template <class T>
void project_row(const Rows<T>& rows, std::size_t i) {
  const Order order = Order(rows.options.variant);
  const std::size_t n = rows.n;
  const T* const source = rows.x(i);
  T* const out = rows.out(i);
  const Buffer<double> x(rows.work.scratch, n), own_u(rows.work.scratch, n);
  const Buffer<std::uint64_t> indices(rows.work.scratch, n);
  sort_with_indices(source, n, order != Order::plain, x.data(), indices.data());
  const double* u = sorted_u(rows, i, order != Order::plain, own_u.data());
  if (!std::isfinite(x[0]) || !std::isfinite(u[0])) return void(std::fill_n(out, n, kNan<T>));

  // A signed set that holds the 1-norm of x as one entry holds x. Short of that, the step cannot overflow u by much.
  const Wide factor = u[0] == 0 && order != Order::plain ? 0 : rows.parameter(i);
  const Wide largest_u = factor * largest_magnitude(u, n);
  if (order != Order::plain && Wide(x[0]) * double(n) <= largest_u) {
    for (std::size_t j = 0; j < n; ++j) out[j] = order == Order::prox ? T(0) : source[j] + T(0);
    return;
  }
  // The low part of a mean needs digits below those of u.
  const bool tiny = largest_u.value() < 0x1p-880 && largest_magnitude(x.data(), n) < 0x1p736;
  const double scale = tiny ? 0x1p144 : safe_scale(largest_u.value());
  const double unscale = 1 / scale;
  if (scale != 1 || factor.value() != 1) {
    const double times = (factor * scale).value();
    for (std::size_t j = 0; j < n; ++j) {
      own_u[j] = u[j] * times;
      x[j] *= scale;
    }
    u = own_u.data();
  }

  const Buffer<Mean> stack(rows.work.scratch, n);
  const std::size_t blocks = pool_adjacent_violators(x.data(), u, n, stack.data());

  // Find the low part of each block's mean afresh, and replace x by the result.
  for (std::size_t b = 0, begin = 0; b < blocks; ++b) {
    const Mean block = stack[b];
    const std::size_t end = begin + std::size_t(std::ptrdiff_t(block.size));
    ExactSum<double> sum;
    for (std::size_t j = begin; j < end; ++j) sum.add((x[j] - block.high) - u[j]);
    const double low = sum.total() / block.size;
    for (; begin < end; ++begin) x[begin] = result(order, x[begin], block.high, low, u[n - 1], u[0]) * unscale;
  }
  for (std::size_t j = 0; j < n; ++j) out[indices[j]] = signed_like(order, x[j], source[indices[j]]);
}

// A block in each lane, with v = anchor + sum / size, where the anchor is its first x. Pooling these takes no division,
// but can misjudge means that differ by some eps max|u|.
struct Block {
  Doubles anchor, sum, size;
};

FASTPERM_INLINE inline Mask<double> violates(const Block& first, const Block& next) {
  return (first.anchor - next.anchor) * next.size * first.size < next.sum * first.size - first.sum * next.size;
}

FASTPERM_INLINE inline Block pooled(const Block& first, const Block& next) {
  return {first.anchor, first.sum + (next.sum + (next.anchor - first.anchor) * next.size), first.size + next.size};
}

FASTPERM_INLINE inline Block where(Mask<double> m, const Block& a, const Block& b) {
  return {where(m, a.anchor, b.anchor), where(m, a.sum, b.sum), where(m, a.size, b.size)};
}
using FASTPERM_ISA::where;

// In lanes there is no stack. Each block lies in one column, and the others are empty. A sweep to the right carries one
// block along, pooling what violates it; it finds blocks at their first column and leaves them at their last. A sweep
// to the left does the reverse, and a few of each are enough. Returns the lanes in which it pooled.
template <bool Right>
Mask<double> sweep(Block* column, std::size_t n) {
  const Doubles zero = 0.0;
  constexpr std::ptrdiff_t kStep = Right ? 1 : -1;
  Block* at = Right ? column : column + (n - 1);
  Block carried = *at;
  Mask<double> changed = zero < zero;
  for (std::size_t j = 1; j < n; ++j, at += kStep) {
    const Block met = at[kStep];
    const Mask<double> filled = zero < met.size;
    const Mask<double> pools = filled & (Right ? violates(carried, met) : violates(met, carried));
    const Mask<double> stays = filled & !pools;
    *at = {carried.anchor, carried.sum, where(stays, carried.size, zero)};
    carried = where(pools, Right ? pooled(carried, met) : pooled(met, carried), where(stays, met, carried));
    changed = changed | pools;
  }
  *at = carried;
  return changed;
}

// Sweeps to and fro until a sweep pools nothing, and leaves each block at its first column. Returns those lanes of
// `unfinished` that may still have a violator.
FASTPERM_INLINE inline Mask<double> pool_lanes(Block* column, std::size_t n, Mask<double> unfinished) {
  bool leftwards = false;
  for (int round = 0; round < 24 && any(unfinished); ++round, leftwards = !leftwards) {
    unfinished = unfinished & (leftwards ? sweep<false>(column, n) : sweep<true>(column, n));
  }
  if (leftwards) sweep<false>(column, n);
  return unfinished;
}

// Leaves the results in z, and returns the lanes that need the fallback, project_row.
Mask<double> project_lanes(const SortedRows<Doubles>& rows, Order order, Block* column, Doubles* z) {
  const std::size_t n = rows.n;
  const Doubles zero = 0.0, one = 1.0;
  const Doubles factor = rows.parameter;
  const Doubles limit = 0x1p880;
  const Doubles highest = rows.u[0] * factor, lowest = rows.u[n - 1] * factor;
  const Mask<double> usable =
      rows.finite() & (largest_magnitude(rows.x, n) < limit) & (abs(highest) < limit) & (abs(lowest) < limit);
  for (std::size_t j = 0; j < n; ++j) column[j] = {rows.x[j], zero - rows.u[j] * factor, one};
  const Mask<double> unfinished = pool_lanes(column, n, usable);

  // To the right: every column gets its block's high, and the sum of (x - high) - u and the size of the block so far.
  Doubles high = zero, size = zero;
  ExactSum<Doubles> sum;
  for (std::size_t j = 0; j < n; ++j) {
    const Mask<double> starts = zero < column[j].size;
    high = where(starts, column[j].anchor + column[j].sum / max(column[j].size, one), high);
    size = where(starts, one, size + one);
    sum.restart(starts);
    sum.add((rows.x[j] - high) - rows.u[j] * factor);
    column[j] = {high, sum.total(), size};
  }

  // To the left. A block was pooled in error if a partial sum of z - u in it is positive.
  Doubles low = zero, excess = zero;
  Mask<double> ends = zero == zero;
  for (std::size_t j = n; j-- > 0;) {
    const Block part = column[j];
    low = where(ends, part.sum / part.size, low);
    excess = max(where(ends, zero, part.sum - low * part.size), excess);
    z[j] = result(order, rows.x[j], part.anchor, low, lowest, highest);
    ends = part.size == one;
  }
  const Doubles allowed = Doubles(16 * kEpsilon<double>) * max(abs(highest), abs(lowest));
  return unfinished | !usable | (allowed < excess);
}

}  // namespace

template <class T>
void project_by_sorting(const Rows<T>& rows) {
  if (!GroupSorter<T>::suits(rows)) {
    for (std::size_t i = 0; i < rows.count; ++i) project_row(rows, i);
    return;
  }
  const Order order = Order(rows.options.variant);
  const std::size_t n = rows.n;
  const GroupSorter<T> sorter(rows, order != Order::plain, true);
  const Buffer<Block> blocks(rows.work.scratch, n);
  const Buffer<Doubles> z(rows.work.scratch, n);
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    const std::size_t count = std::min(Doubles::size, rows.count - first);
    const Mask<double> fallback = project_lanes(sorter.sort(first, count), order, blocks.data(), z.data());
    for (std::size_t i = 0; i < count; ++i) {
      if (lane_of(fallback, i)) {
        project_row(rows, first + i);
        continue;
      }
      const T* const source = rows.x(first + i);
      T* const out = rows.out(first + i);
      for (std::size_t j = 0; j < n; ++j) {
        const int index = int(sorter.index(j)[i]);
        out[index] = signed_like(order, z[j][i], source[index]);
      }
    }
  }
}

template void project_by_sorting(const Rows<float>&);
template void project_by_sorting(const Rows<double>&);

}  // namespace fastperm::FASTPERM_ISA
