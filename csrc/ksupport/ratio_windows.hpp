// The thresholds of prox_squared for gauge 2 on a long row, in one pass and with no selection.
//
// t falls as k grows, and h = t / drop. So the solutions on a sample for somewhat more and somewhat less than its share
// of k most likely enclose the row's t, and its h, in two thin windows. One pass compacts the entries in those, sums
// the entries between them, and counts those above. Newton's method then needs only the compacted entries, since U = k
// - (the number above h). Its solution is the row's if it lies in the windows.
#pragma once

#include <optional>

#include "ksupport/thresholds.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
class RatioWindows {
  using V = Vec<T>;

 public:
  RatioWindows(const Workspace& work, const T* x, std::size_t n, std::size_t k, RatioRule<double> rule)
      : work_(work), x_(x), n_(n), k_(k), rule_(rule) {}

  // In the unit of the row itself. Nothing if the row is not finite, or the sample has misled.
  std::optional<Thresholds<double>> solve() {
    if (!choose_windows()) return {};
    const Buffer<T> buffer(work_.scratch, n_);
    const Screened row = reduce_blocks(
        work_, n_, [&](std::size_t begin, std::size_t length) { return screen(x_ + begin, length, &buffer[begin]); });
    if (!std::isfinite(row.total)) return {};

    const double above_windows = row.between.above - tally(row.kept, h_low_, h_low_).above;
    bool solvable = true;
    const auto collect = [&](const Thresholds<double>& at) {
      const T t = rounded_down(at.anchor, at.offset);
      const Tally kept = tally(row.kept, t, rounded_down(at.anchor, at.offset + at.width));
      ActiveSet<double> active{};
      active.anchor = at.anchor;
      active.size = row.between.size + kept.size;
      active.upper = double(k_) - (above_windows + kept.above);
      active.excess = row.between.excess + row.between.size * (t_high_ - at.anchor);
      active.excess += kept.excess + kept.size * (t - at.anchor);
      solvable = solvable && 1 <= active.upper && active.upper <= active.size;
      return active;
    };
    const double middle = std::sqrt(double(t_low_) * t_high_);
    const Thresholds<double> start{middle, 0, middle * rule_.keep / rule_.drop, rule_.keep, rule_.drop, middle};
    bool converged = false;
    // h_low stands in for the pivot, as a bound on the anchor.
    const Thresholds<double> at = newton_iteration<T>(rule_, double(h_low_), start, kMaxSteps, collect, converged);
    const double h = at.t + at.width;
    if (converged && solvable && t_low_ < at.t && at.t < t_high_ && h_low_ < h && h < h_high_) return at;
    return {};
  }

 private:
  static constexpr int kMaxSteps = 8;

  // Of the magnitudes in (low, high], their number and their sum of a - low; and the number above high.
  struct Tally {
    double size, excess, above;

    void operator+=(const Tally& next) {
      size += next.size;
      excess += next.excess;
      above += next.above;
    }
  };

  struct Tallier {
    V low, high;
    Count<T> above_low{}, above_high{};
    Sum<T> excess{};

    FASTPERM_INLINE void add(V a) {
      above_low.add(low < a);
      above_high.add(high < a);
      excess.add((low < a) & !(high < a), a - low);
    }
    FASTPERM_INLINE Tally result() const {
      return {double(above_low.total() - above_high.total()), excess.total(), double(above_high.total())};
    }
  };

  struct Screened {
    Kept<T> kept;   // the magnitudes in the windows
    Tally between;  // of those between the windows
    double total;   // of all magnitudes

    void operator+=(const Screened& next) {
      kept += next.kept;
      between += next.between;
      total += next.total;
    }
  };

  // A magnitude exceeds anchor + offset just if it exceeds this. The nearest T would put its ties on the wrong side,
  // which matters when delta spans only a few values of T.
  static T rounded_down(double anchor, double offset) {
    const T nearest = T(anchor + offset);
    return offset < nearest - anchor ? std::nextafter(nearest, T(0)) : nearest;
  }

  // Returns false if the windows would overlap, or leave the safe range.
  bool choose_windows() {
    const std::size_t m = sample_size(n_);
    const double share = double(k_) * double(m) / double(n_);
    // The sample's sum of clip((a - t) / delta, 0, 1) has the mean `share`, and a variance below that.
    const double reach = 3 * std::sqrt(share) + 1;
    if (share < 4 * reach || share + reach >= double(m)) return false;
    const Buffer<T> values(work_.scratch, m);
    sample(x_, n_, values.data(), m);
    const auto t_for = [&](double sample_k) {
      const auto k = std::size_t(sample_k);
      const SelectedRow<T> row{values.data(), m, k, select<2>(work_, values.data(), m, k)};
      return row.selection.kth == 0 ? 0 : solve_thresholds(work_, row, rule_).t * row.unit();
    };
    const double low = t_for(share + reach), high = t_for(share - reach);
    if (!(1 / kSafeLimit<T> <= low && low < high && high < low / rule_.drop && high <= kSafeLimit<T>)) return false;
    t_low_ = T(low);
    t_high_ = T(high);
    h_low_ = T(low / rule_.drop);
    h_high_ = T(high / rule_.drop);
    return true;
  }

  Screened screen(const T* x, std::size_t n, T* buffer) const {
    const V t_low = t_low_, h_high = h_high_;
    Tallier between{t_high_, h_low_};
    Sum<T> total;
    const auto magnitude = [](V v) FASTPERM_INLINE { return abs(v); };
    const auto in_window = [&](V a) FASTPERM_INLINE {
      return (t_low < a) & !(h_high < a) & !((between.low < a) & !(between.high < a));
    };
    const auto body = [&](V a) FASTPERM_INLINE {
      between.add(a);
      total.add(a);
    };
    T* const end = scan_and_compact(work_.ahead, x, n, buffer, magnitude, in_window, body, between.excess, total);
    return {{buffer, std::size_t(end - buffer)}, between.result(), total.total()};
  }

  Tally tally(Kept<T> values, T low, T high) const {
    return reduce_blocks(work_, values.size, [&](std::size_t begin, std::size_t length) {
      Tallier tallier{low, high};
      scan(
          work_.ahead, values.data + begin, length, T(0), [&](V a) FASTPERM_INLINE { tallier.add(a); }, tallier.excess);
      return tallier.result();
    });
  }

  const Workspace& work_;
  const T* x_;
  std::size_t n_, k_;
  RatioRule<double> rule_;
  T t_low_ = 0, t_high_ = 0, h_low_ = 0, h_high_ = 0;
};

}  // namespace fastperm::FASTPERM_ISA
