// The equation of thresholds.hpp on one row. The entries that may be in the pool are packed once, and the iteration
// runs on those. On a long row a sample first narrows them to two thin windows, around t and around h.
#include "ksupport/thresholds.hpp"

#include "runtime/sort.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Entries in (t_low, t_high] and in [h_low, h_high] are packed. Those between the two windows are taken to be in the
// pool, and only summed; those outside are taken to be out of it.
template <class T>
struct Windows {
  T t_low, t_high, h_low, h_high;
};

// The sums of a Pool, over some of its entries. Those equal to c count as lower ones here.
struct Sums {
  double lower, excess;         // how many are at most c, and their sum of a - anchor
  double upper, gaps, squares;  // how many exceed c, and their sums of a - c and of its square
  double outside = 0;           // the sum of a over those above the pool

  void operator+=(const Sums& next) {
    lower += next.lower;
    excess += next.excess;
    upper += next.upper;
    gaps += next.gaps;
    squares += next.squares;
    outside += next.outside;
  }
};

template <class T>
struct Packed {
  Kept<T> lower, upper;  // a for the window of t, and a - c for that of h
  Sums between;          // with t_high as the anchor

  void operator+=(const Packed& next) {
    lower += next.lower;
    upper += next.upper;
    between += next.between;
  }
};

// Packs the magnitudes above t_low: the windows meet at c, and the upper one has no end. `lower` may be x.
template <class T>
Packed<T> pack_all(Prefetcher& ahead, const T* x, std::size_t n, T scale, T pivot, T t_low, T* lower, T* upper) {
  const Vec<T> factor = scale, c = pivot, least = t_low;
  T *lower_end = lower, *upper_end = upper;
  scan(ahead, x, n, T(0), [&](Vec<T> v) FASTPERM_INLINE {
    const Vec<T> a = abs(v) * factor;
    lower_end = compress(lower_end, (least < a) & !(c < a), a);
    upper_end = compress(upper_end, c < a, a - c);
  });
  return {{lower, std::size_t(lower_end - lower)}, {upper, std::size_t(upper_end - upper)}, {}};
}

// The windows are thin, so both are packed as one, and parted afterwards.
template <bool Gaps, class T>
Packed<T> pack_windows(Prefetcher& ahead, const T* x, std::size_t n, T scale, T pivot, Windows<T> windows, T* lower,
                       T* upper) {
  using V = Vec<T>;
  const V factor = scale, c = pivot, t_low = windows.t_low, t_high = windows.t_high;
  const V h_low = std::max(windows.h_low, std::nextafter(pivot, kInfinity<T>)), h_high = windows.h_high;
  Count<T> between_count, upper_count;
  Sum<T> excess, gaps, squares;
  const auto value = [&](V v) FASTPERM_INLINE { return abs(v) * factor; };
  const auto is_sure = [&](V a) FASTPERM_INLINE { return (t_high < a) & (a < h_low); };
  const auto keeps = [&](V a) FASTPERM_INLINE { return (t_low < a) & (a <= h_high) & !is_sure(a); };
  const auto body = [&](V a) FASTPERM_INLINE {
    const Mask<T> sure = is_sure(a), sure_upper = sure & (c < a);
    between_count.add(sure);
    upper_count.add(sure_upper);
    excess.add(Gaps ? sure & !sure_upper : sure, a - t_high);
    if constexpr (Gaps) {
      gaps.add(sure_upper, a - c);
      squares.add_product(sure_upper, a - c, a - c);
    }
  };
  T* const end = Gaps ? sift(ahead, x, n, lower, value, keeps, body, excess, gaps, squares)
                      : sift(ahead, x, n, lower, value, keeps, body, excess);
  const std::size_t between = between_count.total(), uppers = upper_count.total();
  Packed<T> packed = pack_all(ahead, lower, std::size_t(end - lower), T(1), pivot, T(0), lower, upper);
  packed.between = {double(between - uppers), excess.total(), double(uppers), gaps.total(), squares.total()};
  // A Pool's mass has excess + gaps, so it does not matter which of the two holds the gaps.
  if (!Gaps) packed.between.excess -= double(uppers) * (double(pivot) - windows.t_high);
  return packed;
}

// The packed entries of a row, or of a sample of it.
template <class T>
class Sides {
 public:
  Sides(const Workspace& work, const Selected<T>& row, const T* x, std::size_t n)
      : pivot(row.selection.kth / row.unit()),
        work_(work),
        x_(x),
        n_(n),
        scale_(1 / row.unit()),
        ties_(double(row.k - row.selection.above)),
        above_(double(row.selection.above)),
        lower_weight_(double(row.n) / double(n)),
        lower_(work.scratch, n),
        upper_(work.scratch, n) {}

  // Packs everything above t_low.
  void pack(T t_low) {
    packed_ = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      return pack_all(work_.ahead, x_ + begin, length, scale_, pivot, t_low, &lower_[begin], &upper_[begin]);
    });
    // The sampled entries above c stand for those of the row, whose number is known.
    if (lower_weight_ != 1) upper_weight_ = above_ / max(double(packed_.upper.size), 1);
  }

  template <bool Gaps>
  void pack(Windows<T> windows) {
    t_high_ = windows.t_high;
    packed_ = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      return pack_windows<Gaps>(work_.ahead, x_ + begin, length, scale_, pivot, windows, &lower_[begin],
                                &upper_[begin]);
    });
  }

  std::size_t size() const { return packed_.lower.size + packed_.upper.size; }

  template <bool Squares = true>
  Pool<double> collect(const Cut<double>& cut) const {
    Sums sums = packed_.between;
    sums.excess += sums.lower * (t_high_ - cut.anchor);
    sums += collect_lower(T(cut.anchor), T(cut.offset));
    sums += collect_upper<Squares>(T(cut.headroom(pivot)));
    return pool_of(sums, cut.anchor);
  }

  // The safeguard, in O(n log n) time whatever the rule. Sorts both sides, and lets entries into the pool in the order
  // that a growing m meets them, until the solution for the pool asks for no more. Everything must be packed.
  template <class Rule>
  Cut<double> walk(const Rule& rule) const {
    const Kept<T> lower = packed_.lower, upper = packed_.upper;
    sort_upwards(lower.data, lower.size);
    sort_upwards(upper.data, upper.size);
    struct Place {
      Sums sums;
      double anchor;  // the least entry of the pool
    };
    const auto next_lower = [&](const Place& at) {
      const auto taken = std::size_t(at.sums.lower);
      return taken < lower.size ? lower.data[lower.size - 1 - taken] : -kInfinity<double>;
    };
    const auto next_gap = [&](const Place& at) {
      return at.sums.upper < double(upper.size) ? upper.data[std::size_t(at.sums.upper)] : kInfinity<double>;
    };
    const auto advance = [&](Place& at) {
      const double a = next_lower(at), gap = next_gap(at);
      Sums& sums = at.sums;
      // The values of m at which each of the two would join.
      const double others = sums.lower - ties_, own_excess = sums.excess - ties_ * (pivot - at.anchor);
      const double for_lower = a < 0 ? kInfinity<double> : own_excess + others * (at.anchor - a);
      if (for_lower <= (sums.upper + ties_) * gap - sums.gaps) {
        if (a >= 0) sums += {1, sums.lower * (std::exchange(at.anchor, a) - a), 0, 0, 0};
      } else {
        sums += {0, 0, 1, gap, gap * gap};
      }
    };
    Cut<double> cut = rule.guess(pivot);
    const auto asks_for_more = [&](Place at) {
      const std::size_t taken = std::size_t(at.sums.upper), rest = upper.size - taken;
      if (Rule::kUsesOutside) at.sums.outside = mass(work_, upper.data + taken, rest).sum + double(rest) * pivot;
      cut = rule.solve(pool_of(at.sums, at.anchor), cut);
      return cut.offset < next_lower(at) - cut.anchor || cut.headroom(pivot) > next_gap(at);
    };

    // Bisects on the number of entries taken, so that the rule is solved only O(log n) times.
    Place at{{ties_, 0, 0, 0, 0}, pivot};
    if (!asks_for_more(at)) return anchored<T>(cut, double(pivot));
    for (std::size_t left = size() - std::size_t(ties_); left > 1;) {
      Place further = at;
      for (std::size_t i = 0; i < left / 2; ++i) advance(further);
      if (asks_for_more(further)) {
        at = further;
        left -= left / 2;
      } else {
        left /= 2;
      }
    }
    advance(at);
    asks_for_more(at);
    return anchored<T>(cut, double(pivot));
  }

  const T pivot;

 private:
  Pool<double> pool_of(const Sums& sums, double anchor) const {
    // A sample may lack the ties that the k largest are known to have, or have nothing above c.
    const double lower = lower_weight_ * sums.lower, missing = max(ties_ - lower, 0);
    const bool unseen = lower_weight_ != 1 && packed_.upper.size == 0;
    const double upper = unseen ? above_ : upper_weight_ * sums.upper, gaps = upper_weight_ * sums.gaps;
    const double mass = lower_weight_ * sums.excess + gaps + (missing + upper) * (pivot - anchor);
    return {pivot, anchor, lower + missing + upper,      ties_ + upper,
            mass,  gaps,   upper_weight_ * sums.squares, lower_weight_ == 1 ? sums.outside : kInfinity<double>};
  }

  Sums collect_lower(T anchor, T offset) const {
    return reduce_blocks(work_, packed_.lower.size, [&](std::size_t begin, std::size_t length) {
      const Vec<T> from = anchor, least = offset;
      Count<T> members;
      Sum<T> excess;
      const auto body = [&](Vec<T> a) FASTPERM_INLINE {
        members.add(least <= a - from);
        excess.add(least <= a - from, a - from);
      };
      scan(work_.ahead, packed_.lower.data + begin, length, -kInfinity<T>, body, excess);
      return Sums{double(members.total()), excess.total(), 0, 0, 0};
    });
  }

  template <bool Squares>
  Sums collect_upper(T headroom) const {
    return reduce_blocks(work_, packed_.upper.size, [&](std::size_t begin, std::size_t length) {
      const Vec<T> most = headroom;
      Count<T> members;
      Sum<T> gaps, squares, outside;
      const auto body = [&](Vec<T> gap) FASTPERM_INLINE {
        members.add(gap <= most);
        gaps.add(gap <= most, gap);
        if (!Squares) return;
        squares.add_product(gap <= most, gap, gap);
        outside.add(most < gap, gap);
      };
      scan(work_.ahead, packed_.upper.data + begin, length, kNan<T>, body, gaps, squares, outside);
      return Sums{0,
                  0,
                  double(members.total()),
                  gaps.total(),
                  squares.total(),
                  outside.total() + double(length - members.total()) * pivot};
    });
  }

  const Workspace& work_;
  const T* x_;
  std::size_t n_;
  T scale_, t_high_ = 0;
  double ties_;  // how many of the k largest equal c
  double above_, lower_weight_, upper_weight_ = 1;
  Buffer<T> lower_, upper_;
  Packed<T> packed_{};
};

constexpr int kSweeps = 24;

template <class T>
struct Estimate {
  Cut<double> cut;
  Windows<T> windows;
};

// Solves on a sample, and again with each side tipped each way by its likely error. A sampled entry stands for w, and
// adds at most w (c - t) to the lower side, so the variance of that side's m is at most w (c - t) m. The upper side's
// is likewise at most w (h - c) m; and as its count is known, at most w times the sum of (min(a, h) - c)^2.
template <class T, class Rule>
Estimate<T> estimate(const Workspace& work, const Selected<T>& row, const Rule& rule, T least_t) {
  const std::size_t m = sample_size(row.n);
  const Buffer<T> values(work.scratch, m);
  sample(row.x, row.n, values.data(), m);
  Sides<T> sides(work, row, values.data(), m);
  sides.pack(least_t);
  const double c = sides.pivot, weight = double(row.n) / double(m);

  const auto tipped = [&](Cut<double> start, double lower_error, double upper_error) {
    const auto collect = [&](const Cut<double>& cut) {
      Pool<double> pool = sides.collect(cut);
      pool.mass = max(pool.mass + lower_error + upper_error, pool.size * (c / 1024 - pool.anchor));
      pool.gaps += upper_error;
      pool.squares += upper_error * start.headroom(c);
      return pool;
    };
    bool settled = false;
    return settle<T>(rule, c, start, lower_error == upper_error ? 12 : 3, collect, settled);
  };
  const Cut<double> middle = tipped(rule.guess(c), 0, 0);
  const Pool<double> pool = sides.collect(middle);
  const double t = middle.anchor, headroom = middle.headroom(c), moved = max(pool.upper * headroom - pool.gaps, 0);
  const double spread = min(headroom * moved, pool.squares + headroom * headroom * max(double(row.k) - pool.upper, 0));
  const double upper_weight = min(weight, double(row.selection.above));
  const double lower_error = 3 * std::sqrt(weight * (c - t) * moved) + 2 * weight * (c - t);
  const double upper_error = 3 * std::sqrt(upper_weight * spread) + 2 * upper_weight * min(headroom, c);

  double t_low = t, t_high = t, h_low = c + headroom, h_high = h_low;
  for (const double sign : {-1, 1}) {
    for (const Cut<double>& cut : {tipped(middle, sign * lower_error, 0), tipped(middle, 0, sign * upper_error)}) {
      t_low = min(cut.anchor, t_low);
      t_high = max(cut.anchor, t_high);
      h_low = min(c + cut.headroom(c), h_low);
      h_high = max(c + cut.headroom(c), h_high);
    }
  }
  const double slack = 1 + 0x1p-10;
  Windows<T> windows{T(max(t_low / slack, least_t)), T(min(t_high * slack, c)), T(h_low / slack), T(h_high * slack)};
  windows.t_high = std::max(windows.t_low, windows.t_high);
  if (row.selection.above < row.n / 64) {  // too few to sample well, and cheap to keep
    windows.h_low = T(c);
    windows.h_high = kInfinity<T>;
  }
  if (Rule::kUsesOutside) windows.h_high = kInfinity<T>;
  return {middle, windows};
}

// Whether each entry that was not packed is on the side that it was taken to be on.
template <class T>
bool confirms(const Cut<double>& cut, const Windows<T>& windows, double c) {
  const double headroom = cut.headroom(c);
  return (windows.t_low == 0 || windows.t_low - cut.anchor <= cut.offset) &&
         cut.offset <= windows.t_high - cut.anchor && windows.h_low - c <= headroom && headroom <= windows.h_high - c;
}

}  // namespace

template <class T, class Rule>
Cut<double> balance(const Workspace& work, const Selected<T>& row, const Rule& rule) {
  Sides<T> sides(work, row, row.x, row.n);
  const auto collect = [&](const Cut<double>& cut) { return sides.template collect<Rule::kUsesGaps>(cut); };
  const double c = sides.pivot;
  const T t_low = T(c * max(rule.least_drop() - 8 * kEpsilon<T>, 0));  // since t = drop h >= drop c
  Cut<double> cut = rule.guess(c);
  bool settled = false;

  if (row.n > kBlock) {
    const Estimate<T> guess = estimate(work, row, rule, t_low);
    sides.template pack<Rule::kUsesGaps>(guess.windows);
    cut = settle<T>(rule, c, guess.cut, kSweeps, collect, settled);
    if (settled && confirms(cut, guess.windows, c)) return cut;
    cut = guess.cut;
    settled = false;
  }
  sides.pack(t_low);
  if (sides.size() > 4) cut = settle<T>(rule, c, cut, kSweeps, collect, settled);
  return settled ? cut : sides.walk(rule);
}

template Cut<double> balance(const Workspace&, const Selected<float>&, const Ratio<double>&);
template Cut<double> balance(const Workspace&, const Selected<double>&, const Ratio<double>&);
template Cut<double> balance(const Workspace&, const Selected<float>&, const Secular<double, float>&);
template Cut<double> balance(const Workspace&, const Selected<double>&, const Secular<double, double>&);
template Cut<double> balance(const Workspace&, const Selected<float>&, const Linear<double>&);
template Cut<double> balance(const Workspace&, const Selected<double>&, const Linear<double>&);

}  // namespace fastperm::FASTPERM_ISA
