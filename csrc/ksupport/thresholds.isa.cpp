// The equation of thresholds.hpp on one row. The entries that may be active, the candidates, are compacted once, and
// Newton's method runs on those. On a long row a sample first screens them to two thin windows, around t and around h.
#include "ksupport/thresholds.hpp"

#include "runtime/sort.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Entries in (t_low, t_high] and in [h_low, h_high] are compacted. Those between the two windows are taken to be
// active, and only summed; those outside are taken to be inactive.
template <class T>
struct Windows {
  T t_low, t_high, h_low, h_high;
};

// The sums of an ActiveSet, over some of its entries. Those equal to c count as lower ones here.
struct Sums {
  double lower, excess;         // how many are at most c, and their sum of a - anchor
  double upper, gaps, squares;  // how many exceed c, and their sums of a - c and of its square
  double outside = 0;           // the sum of a over those above h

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
struct Compacted {
  Kept<T> lower, upper;  // a for the window of t, and a - c for that of h
  Sums between;          // with t_high as the anchor

  void operator+=(const Compacted& next) {
    lower += next.lower;
    upper += next.upper;
    between += next.between;
  }
};

// Compacts the magnitudes above t_low: the windows meet at c, and the upper one has no end. `lower` may be x.
template <class T>
Compacted<T> compact_all(Prefetcher& ahead, const T* x, std::size_t n, T scale, T pivot, T t_low, T* lower, T* upper) {
  const Vec<T> factor = scale;
  const Vec<T> c = pivot;
  const Vec<T> least = t_low;
  T *lower_end = lower, *upper_end = upper;
  scan(ahead, x, n, T(0), [&](Vec<T> v) FASTPERM_INLINE {
    const Vec<T> a = abs(v) * factor;
    lower_end = compress(lower_end, (least < a) & !(c < a), a);
    upper_end = compress(upper_end, c < a, a - c);
  });
  return {{lower, std::size_t(lower_end - lower)}, {upper, std::size_t(upper_end - upper)}, {}};
}

// The windows are thin, so one pass compacts both together, and a second separates them.
// Without `Upper`, the window of h holds everything above c, and the pass has half the work.
template <bool Upper, bool Gaps, class T>
Compacted<T> compact_windows(Prefetcher& ahead, const T* x, std::size_t n, T scale, T pivot, Windows<T> windows,
                             T* lower, T* upper) {
  using V = Vec<T>;
  const V factor = scale;
  const V c = pivot;
  const V t_low = windows.t_low, t_high = windows.t_high;
  const V h_low = std::max(windows.h_low, std::nextafter(pivot, kInfinity<T>));
  const V h_high = windows.h_high;
  Count<T> between_count, upper_count;
  Sum<T> excess, gaps, squares;
  const auto value = [&](V v) FASTPERM_INLINE { return abs(v) * factor; };
  const auto is_between = [&](V a) FASTPERM_INLINE { return (t_high < a) & (a < h_low); };
  const auto in_window = [&](V a) FASTPERM_INLINE {
    return (Upper ? (t_low < a) & (a <= h_high) : t_low < a) & !is_between(a);
  };
  const auto body = [&](V a) FASTPERM_INLINE {
    const Mask<T> active = is_between(a);
    const Mask<T> active_upper = active & (c < a);
    between_count.add(active);
    if (Upper) upper_count.add(active_upper);
    excess.add(Gaps ? active & !active_upper : active, a - t_high);
    if constexpr (Gaps) {
      gaps.add(active_upper, a - c);
      squares.add_product(active_upper, a - c, a - c);
    }
  };
  T* const end = Gaps ? scan_and_compact(ahead, x, n, lower, value, in_window, body, excess, gaps, squares)
                      : scan_and_compact(ahead, x, n, lower, value, in_window, body, excess);
  const std::size_t between = between_count.total();
  const std::size_t uppers = upper_count.total();
  Compacted<T> compacted = compact_all(ahead, lower, std::size_t(end - lower), T(1), pivot, T(0), lower, upper);
  compacted.between = {double(between - uppers), excess.total(), double(uppers), gaps.total(), squares.total()};
  // An ActiveSet adds the gaps to its excess, so without `Gaps` they may stay in the excess here.
  if (!Gaps) compacted.between.excess -= double(uppers) * (double(pivot) - windows.t_high);
  return compacted;
}

// The entries of a row that may be active, or those of a sample of it. The lower side holds those up to c, and the
// upper side those above.
template <class T>
class Candidates {
 public:
  Candidates(const Workspace& work, const SelectedRow<T>& row, const T* x, std::size_t n)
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

  // Compacts everything above t_low.
  void compact(T t_low) {
    compacted_ = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      return compact_all(work_.ahead, x_ + begin, length, scale_, pivot, t_low, &lower_[begin], &upper_[begin]);
    });
    // The sampled entries above c stand for those of the row, whose number is known.
    if (lower_weight_ != 1) upper_weight_ = above_ / max(double(compacted_.upper.size), 1);
  }

  template <bool Gaps>
  void compact(Windows<T> windows) {
    t_high_ = windows.t_high;
    const bool all_upper = windows.h_low <= pivot && windows.h_high == kInfinity<T>;
    compacted_ = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      const auto pass = all_upper ? compact_windows<false, false, T> : compact_windows<true, Gaps, T>;
      return pass(work_.ahead, x_ + begin, length, scale_, pivot, windows, &lower_[begin], &upper_[begin]);
    });
  }

  std::size_t size() const { return compacted_.lower.size + compacted_.upper.size; }

  template <bool Squares = true>
  ActiveSet<double> collect(const Thresholds<double>& thresholds) const {
    Sums sums = compacted_.between;
    sums.excess += sums.lower * (t_high_ - thresholds.anchor);
    sums += collect_lower(T(thresholds.anchor), T(thresholds.offset));
    sums += collect_upper<Squares>(T(thresholds.headroom(pivot)));
    return active_set_of(sums, thresholds.anchor);
  }

  // The safeguard, in O(n log n) time whatever the rule. As m grows, the entries become active one at a time, each at
  // its breakpoint. This sorts both sides, and finds the first breakpoint at which the solution for the active set
  // takes in no further entry. It needs all candidates compacted, with no windows.
  template <class Rule>
  Thresholds<double> breakpoint_search(const Rule& rule) const {
    const Kept<T> lower = compacted_.lower, upper = compacted_.upper;
    sort_ascending(lower.data, lower.size);
    sort_ascending(upper.data, upper.size);

    struct Breakpoint {
      Sums sums;      // of the entries that are active by then
      double anchor;  // the least of them
    };
    // The next entry of the lower side, and a - c for that of the upper side. Infinite when there is none.
    const auto next_lower = [&](const Breakpoint& at) {
      const auto taken = std::size_t(at.sums.lower);
      return taken < lower.size ? lower.data[lower.size - 1 - taken] : -kInfinity<double>;
    };
    const auto next_gap = [&](const Breakpoint& at) {
      return at.sums.upper < double(upper.size) ? upper.data[std::size_t(at.sums.upper)] : kInfinity<double>;
    };
    // Activates the one of those two that joins at the smaller m.
    const auto advance = [&](Breakpoint& at) {
      const double a = next_lower(at);
      const double gap = next_gap(at);
      Sums& sums = at.sums;
      const double others = sums.lower - ties_;  // the active entries that are not among the k largest
      const double others_excess = sums.excess - ties_ * (pivot - at.anchor);
      const double m_at_lower = a < 0 ? kInfinity<double> : others_excess + others * (at.anchor - a);
      const double m_at_upper = (sums.upper + ties_) * gap - sums.gaps;
      if (m_at_lower <= m_at_upper) {
        // The anchor moves down to a, which adds to the excess of each lower entry.
        if (a >= 0) sums += {1, sums.lower * (std::exchange(at.anchor, a) - a), 0, 0, 0};
      } else {
        sums += {0, 0, 1, gap, gap * gap};
      }
    };
    // Solves for the active set of a breakpoint, and tells whether that solution reaches another entry.
    Thresholds<double> solution = rule.guess(pivot);
    const auto root_is_beyond = [&](Breakpoint at) {
      const std::size_t taken = std::size_t(at.sums.upper);
      const std::size_t rest = upper.size - taken;
      if (Rule::kUsesOutside) at.sums.outside = sum_and_max(work_, upper.data + taken, rest).sum + double(rest) * pivot;
      solution = rule.solve(active_set_of(at.sums, at.anchor), solution);
      return solution.offset < next_lower(at) - solution.anchor || solution.headroom(pivot) > next_gap(at);
    };

    // Bisects on the number of active entries, so that the rule is solved only O(log n) times.
    Breakpoint at{{ties_, 0, 0, 0, 0}, pivot};
    if (!root_is_beyond(at)) return anchored<T>(solution, double(pivot));
    for (std::size_t left = size() - std::size_t(ties_); left > 1;) {
      Breakpoint further = at;
      for (std::size_t i = 0; i < left / 2; ++i) advance(further);
      if (root_is_beyond(further)) {
        at = further;
        left -= left / 2;
      } else {
        left /= 2;
      }
    }
    advance(at);
    root_is_beyond(at);  // for the solution that it leaves
    return anchored<T>(solution, double(pivot));
  }

  const T pivot;

 private:
  ActiveSet<double> active_set_of(const Sums& sums, double anchor) const {
    // The weights scale the sums of a sample up to the row. A sample may lack the ties that the k largest are known
    // to have, or have nothing above c.
    const double lower = lower_weight_ * sums.lower;
    const double missing_ties = max(ties_ - lower, 0);
    const bool upper_unseen = lower_weight_ != 1 && compacted_.upper.size == 0;
    const double upper = upper_unseen ? above_ : upper_weight_ * sums.upper;
    const double gaps = upper_weight_ * sums.gaps;
    const double excess = lower_weight_ * sums.excess + gaps + (missing_ties + upper) * (pivot - anchor);
    const double size = lower + missing_ties + upper;
    const double squares = upper_weight_ * sums.squares;
    const double outside = lower_weight_ == 1 ? sums.outside : kInfinity<double>;
    return {pivot, anchor, size, ties_ + upper, excess, gaps, squares, outside};
  }

  Sums collect_lower(T anchor, T offset) const {
    return reduce_blocks(work_, compacted_.lower.size, [&](std::size_t begin, std::size_t length) {
      const Vec<T> from = anchor;
      const Vec<T> least = offset;
      Count<T> members;
      Sum<T> excess;
      const auto body = [&](Vec<T> a) FASTPERM_INLINE {
        members.add(least <= a - from);
        excess.add(least <= a - from, a - from);
      };
      scan(work_.ahead, compacted_.lower.data + begin, length, -kInfinity<T>, body, excess);
      return Sums{double(members.total()), excess.total(), 0, 0, 0};
    });
  }

  template <bool Squares>
  Sums collect_upper(T headroom) const {
    return reduce_blocks(work_, compacted_.upper.size, [&](std::size_t begin, std::size_t length) {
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
      scan(work_.ahead, compacted_.upper.data + begin, length, kNan<T>, body, gaps, squares, outside);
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
  T scale_;                  // 1 / row.unit()
  T t_high_ = 0;             // the anchor of compacted_.between
  double ties_;              // how many of the k largest equal c
  double above_;             // how many exceed it
  double lower_weight_;      // how many entries of the row each one of the lower side stands for
  double upper_weight_ = 1;  // the same for the upper side
  Buffer<T> lower_, upper_;
  Compacted<T> compacted_{};
};

constexpr int kMaxNewtonSteps = 24;

template <class T>
struct Estimate {
  Thresholds<double> thresholds;
  Windows<T> windows;
};

struct SamplingError {
  double lower, upper;
};

// The likely error of each side's m in a sample: three standard deviations, and two sampled entries.
//
// A sampled entry stands for w = `weight` entries, and adds at most w (c - t) to the lower side, so the variance of
// that side's m is at most w (c - t) m. The upper side's is likewise at most w (h - c) m; and as its count is known, at
// most w times the sum of (min(a, h) - c)^2.
template <class T>
FASTPERM_INLINE inline SamplingError sampling_error(const SelectedRow<T>& row, double c, double weight,
                                                    const Thresholds<double>& at, const ActiveSet<double>& active) {
  const double t = at.anchor;
  const double headroom = at.headroom(c);
  const double m = max(active.upper * headroom - active.gaps, 0);
  const double spread = min(headroom * m, active.squares + headroom * headroom * max(double(row.k) - active.upper, 0));
  const double upper_weight = min(weight, double(row.selection.above));
  return {3 * std::sqrt(weight * (c - t) * m) + 2 * weight * (c - t),
          3 * std::sqrt(upper_weight * spread) + 2 * upper_weight * min(headroom, c)};
}

// Solves on a sample, and again with each side's sum perturbed each way by its likely error. The windows span all of
// those solutions.
template <class T, class Rule>
Estimate<T> estimate_from_sample(const Workspace& work, const SelectedRow<T>& row, const Rule& rule, T least_t) {
  const std::size_t sampled = sample_size(row.n);
  const Buffer<T> values(work.scratch, sampled);
  sample(row.x, row.n, values.data(), sampled);
  Candidates<T> candidates(work, row, values.data(), sampled);
  candidates.compact(least_t);
  const double c = candidates.pivot;
  const double weight = double(row.n) / double(sampled);

  const auto solve_perturbed = [&](Thresholds<double> start, double lower_error, double upper_error) {
    const auto collect = [&](const Thresholds<double>& at) {
      ActiveSet<double> active = candidates.collect(at);
      active.excess = max(active.excess + lower_error + upper_error, active.size * (c / 1024 - active.anchor));
      active.gaps += upper_error;
      active.squares += upper_error * start.headroom(c);
      return active;
    };
    // A perturbed solve starts from the unperturbed solution, and so needs fewer steps.
    const int max_steps = lower_error == upper_error ? 12 : 3;
    bool converged = false;
    return newton_iteration<T>(rule, c, start, max_steps, collect, converged);
  };
  const Thresholds<double> middle = solve_perturbed(rule.guess(c), 0, 0);
  const SamplingError error = sampling_error(row, c, weight, middle, candidates.collect(middle));

  double t_low = middle.anchor, t_high = t_low;
  double h_low = c + middle.headroom(c), h_high = h_low;
  for (const double sign : {-1, 1}) {
    for (const Thresholds<double>& perturbed :
         {solve_perturbed(middle, sign * error.lower, 0), solve_perturbed(middle, 0, sign * error.upper)}) {
      t_low = min(perturbed.anchor, t_low);
      t_high = max(perturbed.anchor, t_high);
      h_low = min(c + perturbed.headroom(c), h_low);
      h_high = max(c + perturbed.headroom(c), h_high);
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

// Whether t and h lie in their windows. If so, each entry that was screened out is on the side it was taken to be on.
template <class T>
bool within_windows(const Thresholds<double>& thresholds, const Windows<T>& windows, double c) {
  const double headroom = thresholds.headroom(c);
  return (windows.t_low == 0 || windows.t_low - thresholds.anchor <= thresholds.offset) &&
         thresholds.offset <= windows.t_high - thresholds.anchor && windows.h_low - c <= headroom &&
         headroom <= windows.h_high - c;
}

}  // namespace

template <class T, class Rule>
Thresholds<double> solve_thresholds(const Workspace& work, const SelectedRow<T>& row, const Rule& rule) {
  Candidates<T> candidates(work, row, row.x, row.n);
  const auto collect = [&](const Thresholds<double>& thresholds) {
    return candidates.template collect<Rule::kUsesGaps>(thresholds);
  };
  const double c = candidates.pivot;
  const T t_low = T(c * max(rule.least_drop() - 8 * kEpsilon<T>, 0));  // since t = drop h >= drop c
  Thresholds<double> thresholds = rule.guess(c);
  bool converged = false;

  if (row.n > kBlock) {
    const Estimate<T> guess = estimate_from_sample(work, row, rule, t_low);
    candidates.template compact<Rule::kUsesGaps>(guess.windows);
    thresholds = newton_iteration<T>(rule, c, guess.thresholds, kMaxNewtonSteps, collect, converged);
    if (converged && within_windows(thresholds, guess.windows, c)) return thresholds;
    thresholds = guess.thresholds;
    converged = false;
  }
  candidates.compact(t_low);
  if (candidates.size() > 4) thresholds = newton_iteration<T>(rule, c, thresholds, kMaxNewtonSteps, collect, converged);
  return converged ? thresholds : candidates.breakpoint_search(rule);
}

template Thresholds<double> solve_thresholds(const Workspace&, const SelectedRow<float>&, const RatioRule<double>&);
template Thresholds<double> solve_thresholds(const Workspace&, const SelectedRow<double>&, const RatioRule<double>&);
template Thresholds<double> solve_thresholds(const Workspace&, const SelectedRow<float>&,
                                             const SecularRule<double, float>&);
template Thresholds<double> solve_thresholds(const Workspace&, const SelectedRow<double>&,
                                             const SecularRule<double, double>&);
template Thresholds<double> solve_thresholds(const Workspace&, const SelectedRow<float>&, const LinearRule<double>&);
template Thresholds<double> solve_thresholds(const Workspace&, const SelectedRow<double>&, const LinearRule<double>&);

}  // namespace fastperm::FASTPERM_ISA
