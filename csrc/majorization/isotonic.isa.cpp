// Let S(j) be the sum of the first j entries of y = x - u. The blocks are the edges of the least concave majorant of
// the points (j, S(j)), and their means are its slopes. A point below the chord of any two others is no vertex. So
// vector passes drop each point that is below the chord of its neighbours, which halves a noisy row each time, and a
// stack finishes what is left. A stack alone would mispredict a branch for most entries.
//
// Such sums cancel, so they are kept exact. Each y is split into a multiple of a coarse grid and one of a fine grid,
// and both grids are wide enough that no sum of these rounds. Where even the fine grid is too coarse for u, the means
// are pooled one entry at a time.
#include "majorization/isotonic.hpp"

#include <array>

namespace fastperm::FASTPERM_ISA {
namespace {

constexpr std::size_t W = Doubles::size;

// A block's mean, high + low, and its size.
struct Mean {
  double size, high, low;

  static Mean of_sum(double a, double b, double size) { return {size, a + b, b - ((a + b) - a)}; }
  double rise_to(const Mean& next) const { return (next.high - high) + (next.low - low); }

  // The larger block's mean is the one that moves, so the rounding of `rise` counts only for the smaller.
  Mean pooled(const Mean& next, double rise) const {
    const double total = size + next.size;
    return size < next.size ? of_sum(next.high, next.low - rise * (size / total), total)
                            : of_sum(high, low + rise * (next.size / total), total);
  }
};

// For any magnitudes. All blocks are stacked from place 1 on, and then the pooled ones move to the front.
void pool_means(const double* x, const double* u, double factor, std::size_t n, Blocks& blocks) {
  double *const end = blocks.end, *const high = blocks.high, *const low = blocks.low;
  std::size_t last = 0;
  end[0] = 0;
  const auto push = [&](const Mean& mean) {
    ++last;
    end[last] = end[last - 1] + mean.size;
    high[last] = mean.high;
    low[last] = mean.low;
  };
  const auto last_mean = [&] { return Mean{end[last] - end[last - 1], high[last], low[last]}; };
  Mean top = Mean::of_sum(x[0], -factor * u[0], 1);
  for (std::size_t j = 1; j < n; ++j) {
    const Mean entry = Mean::of_sum(x[j], -factor * u[j], 1);
    if (double rise = top.rise_to(entry); rise > 0) {
      top = top.pooled(entry, rise);
      for (; last > 0 && (rise = last_mean().rise_to(top)) > 0; --last) top = last_mean().pooled(top, rise);
    } else {
      push(std::exchange(top, entry));
    }
  }
  push(top);

  // Find low afresh, as the mean of (x - high) - u, whose terms are of the size of z and u.
  for (std::size_t b = 1; b <= last; ++b) {
    const double from = end[b - 1], to = end[b];
    if (to - from == 1) continue;
    ExactSum<double> sum;
    for (auto j = std::ptrdiff_t(from); j < std::ptrdiff_t(to); ++j) sum.add((x[j] - high[b]) - factor * u[j]);
    const std::size_t place = blocks.count++;
    blocks.begin[place] = from;
    end[place] = to;
    high[place] = high[b];
    low[place] = sum.total() / (to - from);
  }
}

// The multiples of `spacing`, a power of two. Their sums are exact up to twice the bound.
struct Grid {
  double rounder, spacing;

  explicit Grid(double bound) {
    const double power = Doubles::from_bits(Doubles(2 * bound).bits() & Doubles(kInfinity<double>).bits())[0];
    rounder = 3 * power;
    spacing = 0x1p-51 * power;
  }

  template <class S>
  FASTPERM_INLINE S nearest(S value) const {
    return (value + S(rounder)) - S(rounder);
  }
};

template <std::size_t Distance>
struct ShiftUp {
  static constexpr int source(std::size_t i) { return int(i < Distance ? W + i : i - Distance); }
};

struct LastLane {
  static constexpr int source(std::size_t) { return int(W - 1); }
};

template <std::size_t Distance = 1>
FASTPERM_INLINE inline Doubles running_sums(Doubles v) {
  if constexpr (Distance < W) return running_sums<2 * Distance>(v + shuffle<ShiftUp<Distance>>(v, Doubles(0.0)));
  return v;
}

// The passes work on a tile of this many entries at a time, in the L1 cache.
constexpr std::size_t kTile = 512;

// 0, 1, 2, ...
constexpr auto kPositions = [] {
  std::array<double, kTile + 1 + W> positions{};
  for (std::size_t j = 0; j < positions.size(); ++j) positions[j] = double(j);
  return positions;
}();

// Points of a tile, with the coarse parts of their sums. A pass may read and write a vector beyond the last.
struct Points {
  const double *position, *sum;
  std::size_t count;
};

// Whether each of a vector of points, from j on, is at least `margin` above the chord of its neighbours, in the slopes.
FASTPERM_INLINE inline Mask<double> is_above_chord(const Points& points, std::size_t j, double margin) {
  const Doubles at = load(points.position + j), height = load(points.sum + j);
  const Doubles left = at - load(points.position + j - 1), right = load(points.position + j + 1) - at;
  const Doubles left_rise = height - load(points.sum + j - 1), right_rise = load(points.sum + j + 1) - height;
  return right_rise * left <= fma(Doubles(-margin), left, left_rise) * right;
}

// Keeps the first and last points, and those that are not below the chord of their neighbours by the margin.
FASTPERM_INLINE inline Points drop_below_chords(Points points, double margin, double* position, double* sum) {
  position[0] = points.position[0];
  sum[0] = points.sum[0];
  std::size_t kept = 1;
  const auto keep = [&](std::size_t j, Mask<double> these) FASTPERM_INLINE {
    compress(position + kept, these, load(points.position + j));
    compress(sum + kept, these, load(points.sum + j));
    kept += count(these);
  };
  const std::size_t last = points.count - 1;
  std::size_t j = 1;
  for (; j + W <= last; j += W) keep(j, is_above_chord(points, j, -margin));
  keep(j, is_above_chord(points, j, -margin) & (load(kPositions.data()) < Doubles(double(int(last - j)))));
  position[kept] = points.position[last];
  sum[kept] = points.sum[last];
  return {position, sum, kept + 1};
}

// A point, with the coarse and fine parts of its sum. S is double, or Doubles for several.
template <class S>
struct Vertex {
  S position, coarse, fine;
};

// The majorant of the points so far. Its vertices are stacked in the arrays end, high and low of the blocks.
class Majorant {
 public:
  // `largest` bounds |x| + |u|.
  Majorant(double largest, std::size_t n, const Blocks& room)
      : coarse_(largest * double(n + 2)),
        fine_(coarse_.spacing * double(std::min(n, kTile) + W)),
        margin_(4 * coarse_.spacing),
        stack_(room) {
    set(0, {0, 0, 0});
  }

  double resolution() const { return fine_.spacing; }

  // Appends up to kTile entries.
  void extend(const double* x, const double* u, double factor, std::size_t n) {
    double coarse[kTile + 1 + W], fine[kTile + 1 + W], kept[2][2][kTile + 1 + W];
    sum_up(x, u, factor, n, coarse, fine);
    Points points{kPositions.data(), coarse, n + 1};
    for (int side = 0; points.count > 2; side = 1 - side) {
      const std::size_t before = points.count;
      points = drop_below_chords(points, margin_, kept[side][0], kept[side][1]);
      if (before - points.count <= before / 8) break;
    }
    push_all(points, fine);

    // So that the fine parts stay within the bound of their grid.
    const Vertex<double> last = vertex(last_);
    const double carry = coarse_.nearest(last.fine);
    set(last_, {last.position, last.coarse + carry, last.fine - carry});
  }

  // Turns the edges of more than one entry into blocks.
  Blocks finish() const {
    Blocks blocks = stack_;
    const Doubles lanes = load(kPositions.data());
    for (std::size_t i = 0; i < last_; i += W) {
      const Vertex<Doubles> from = vertices(i), to = vertices(i + 1);
      const auto [high, low] = slope(from, to);
      const Mask<double> pooled =
          (from.position + 1.0 < to.position) & (lanes < Doubles(double(std::ptrdiff_t(last_ - i))));
      compress(blocks.begin + blocks.count, pooled, from.position);
      compress(blocks.end + blocks.count, pooled, to.position);
      compress(blocks.high + blocks.count, pooled, high);
      compress(blocks.low + blocks.count, pooled, low);
      blocks.count += count(pooled);
    }
    return blocks;
  }

 private:
  Vertex<double> vertex(std::size_t i) const { return {stack_.end[i], stack_.high[i], stack_.low[i]}; }

  Vertex<Doubles> vertices(std::size_t i) const {
    return {load(stack_.end + i), load(stack_.high + i), load(stack_.low + i)};
  }

  void set(std::size_t i, const Vertex<double>& point) const {
    stack_.end[i] = point.position;
    stack_.high[i] = point.coarse;
    stack_.low[i] = point.fine;
  }

  // Writes the parts of S, from the last vertex on.
  void sum_up(const double* x, const double* u, double factor, std::size_t n, double* coarse, double* fine) const {
    const Grid coarse_grid = coarse_, fine_grid = fine_;
    Doubles high = coarse[0] = stack_.high[last_], low = fine[0] = stack_.low[last_];
    const auto add = [&](std::size_t j, Doubles a, Doubles b) FASTPERM_INLINE {
      const Doubles a_high = coarse_grid.nearest(a), b_high = coarse_grid.nearest(b);
      const Doubles highs = running_sums(a_high - b_high);
      const Doubles lows = running_sums(fine_grid.nearest((a - a_high) - (b - b_high)));
      store(coarse + j + 1, high + highs);
      store(fine + j + 1, low + lows);
      high = high + shuffle<LastLane>(highs, highs);
      low = low + shuffle<LastLane>(lows, lows);
    };
    std::size_t j = 0;
    for (; j + W <= n; j += W) add(j, load(x + j), load(u + j) * factor);
    add(j, load_first(x + j, n - j, 0.0), load_first(u + j, n - j, 0.0) * factor);
  }

  // As high and low. high is on the coarse grid, so its product with the size is exact.
  template <class S>
  FASTPERM_INLINE std::pair<S, S> slope(const Vertex<S>& from, const Vertex<S>& to) const {
    const S size = to.position - from.position;
    const S inverse = S(1) / size;
    const S high = coarse_.nearest((to.coarse - from.coarse) * inverse);
    return {high, (((to.coarse - from.coarse) - high * size) + (to.fine - from.fine)) * inverse};
  }

  FASTPERM_INLINE bool is_below_chord(const Vertex<double>& a, const Vertex<double>& b, const Vertex<double>& c) const {
    const double left = b.position - a.position, right = c.position - b.position;
    const double left_rise = (b.coarse - a.coarse) + (b.fine - a.fine);
    const double right_rise = (c.coarse - b.coarse) + (c.fine - b.fine);
    const double depth = right_rise * left - left_rise * right;
    if (__builtin_expect(abs(depth) > margin_ * left * right, true)) return depth > 0;
    if (left == right) return (c.coarse - b.coarse) - (b.coarse - a.coarse) > (b.fine - a.fine) - (c.fine - b.fine);
    const auto [left_high, left_low] = slope(a, b);
    const auto [right_high, right_low] = slope(b, c);
    return (right_high - left_high) + (right_low - left_low) > 0;
  }

  // The first of the points is the last vertex.
  void push_all(const Points& points, const double* fine) {
    std::size_t last = last_;
    const double start = stack_.end[last];
    const auto point = [&](std::size_t i) FASTPERM_INLINE {
      return Vertex<double>{start + points.position[i], points.sum[i], fine[int(points.position[i])]};
    };
    for (std::size_t i = 1; i < points.count; ++i) {
      const Vertex<double> next = point(i);
      const std::size_t before = last;
      while (last > 0 && is_below_chord(vertex(last - 1), vertex(last), next)) --last;
      set(++last, next);
      if (last <= before) continue;
      // The last two vertices are neighbours among the points, so the tests that follow can be made a vector at a time.
      for (; i + W < points.count && all(is_above_chord(points, i, margin_)); i += W) {
#pragma GCC unroll 8
        for (std::size_t k = 1; k <= W; ++k) set(last + k, point(i + k));
        last += W;
      }
    }
    last_ = last;
  }

  const Grid coarse_, fine_;
  const double margin_;  // over twice the error of a slope that is taken from the coarse parts alone
  const Blocks stack_;
  std::size_t last_ = 0;
};

// At most the mean of |u|.
double typical_magnitude(const double* u, std::size_t n) {
  return max(largest_magnitude(u, n) / double(n), max(abs(u[n / 4]), abs(u[n - 1 - n / 4])) / 4);
}

void find_blocks(const double* x, const double* u, double factor, std::size_t n, Blocks& blocks) {
  const double largest_x = largest_magnitude(x, n);
  const double largest = largest_x + factor * largest_magnitude(u, n);
  if (!(0x1p-800 < largest && largest < 0x1p800)) return pool_means(x, u, factor, n, blocks);

  // The prox, and the projection onto a signed set, are accurate relative to x too.
  Majorant majorant(largest, n, blocks);
  const double allowed = kEpsilon<double> / 4 * min(largest_x, factor * typical_magnitude(u, n));
  if (majorant.resolution() > allowed) return pool_means(x, u, factor, n, blocks);
  for (std::size_t j = 0; j < n; j += kTile) majorant.extend(x + j, u + j, factor, std::min(kTile, n - j));
  blocks = majorant.finish();
}

}  // namespace

// The stack has up to n + 1 places, and at most n / 2 blocks are pooled. Each array has a vector to spare.
Isotonic::Isotonic(Scratch& scratch, const double* x, const double* u, double factor, std::size_t n)
    : n_(std::ptrdiff_t(n)), room_(scratch, 3 * (n + 1 + W) + n / 2 + W) {
  double* const room = room_.data();
  const std::size_t places = n + 1 + W;
  blocks_ = {room + 3 * places, room, room + places, room + 2 * places, 0};
  find_blocks(x, u, factor, n, blocks_);
}

}  // namespace fastperm::FASTPERM_ISA
