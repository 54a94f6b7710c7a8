// The proximal maps and projections for gauge infinity, whose norm is max(|x|_inf, |x|_1 / k). With the thresholds of
// thresholds.hpp the result is clip(a - t, 0, delta). If delta is at least the level of x, clipping alone keeps the sum
// within k delta: then t = 0, and the problem is that of the maximum norm.
#include "ksupport/level.hpp"
#include "ksupport/thresholds.hpp"
#include "ksupport/variants.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// A threshold as anchor + offset, to more digits than T has.
template <class T>
struct TwoPart {
  T anchor, offset;

  TwoPart(Wide high, Wide low = 0)
      : anchor(T(min(high.value(), kLargest<T>))), offset(T(min((low + (high - anchor)).value(), kLargest<T>))) {}
};

// clip(a - threshold, 0, most)
template <class T>
auto clipped_part(T anchor, T offset, T most) {
  return [=](Vec<T> a) FASTPERM_INLINE { return min(max((a - anchor) - offset, Vec<T>(T(0))), Vec<T>(most)); };
}

// What the prox takes away is min(a, t) + (a - h)+, and has dual norm k t + sum (a - h)+. If the radius is tiny, the
// rounding of t and h would swamp it. So t is taken from this equation. If rounding has made the excess over h more
// than the radius, then the factor `fit` scales it down. That puts the result on the sphere.
template <class T>
auto dropped_part(T t, T anchor, T offset, T radius, T fit) {
  const auto excess = clipped_part(anchor, offset, radius);
  return [=](Vec<T> a) FASTPERM_INLINE { return fma(excess(a), Vec<T>(fit), min(a, Vec<T>(t))); };
}

// One row, of any length and any magnitudes.
template <class T>
class MaxShrinker {
 public:
  MaxShrinker(const Rows<T>& rows, std::size_t i)
      : work_(rows.work),
        x_(rows.x(i)),
        out_(rows.out(i)),
        n_(rows.n),
        k_(rows.options.k),
        variant_(Shrink(rows.options.variant)),
        parameter_(rows.parameter(i)) {}

  void run() const {
    const Buffer<T> buffer(work_.scratch, n_);
    const Top<T> top = find_majorant(work_, x_, n_, k_, buffer.data());
    if (!top.finite()) return fill(work_, out_, n_, kNan<T>);
    variant_ == Shrink::project ? project(top) : prox(top);
  }

 private:
  SelectedRow<T> selected(const T* x, std::size_t n, std::size_t k) const {
    return {x, n, k, select<1>(work_, x, n, k)};
  }

  void clip(TwoPart<T> t, Wide width) const {
    map_magnitudes(work_, x_, n_, out_, clipped_part(t.anchor, t.offset, T(width.value())));
  }

  void project(const Top<T>& top) const {
    const Wide padded_radius = Wide(parameter_) * (1 + double(kBallSlack<T>));
    if (gauge_of(work_, top, k_, kInfinity<double>) <= padded_radius) return copy(work_, x_, n_, out_);
    if (top.filler <= padded_radius || parameter_ == 0) return clip(Wide(0), parameter_);
    solve_and_write(selected(x_, n_, k_), 1, 0, parameter_, -parameter_);
  }

  void prox(const Top<T>& top) const {
    const bool dropped = variant_ == Shrink::project_dual;
    const bool squared = variant_ == Shrink::prox_squared;
    if (parameter_ == 0) return dropped ? fill(work_, out_, n_, T(0)) : copy(work_, x_, n_, out_);
    const SelectedRow<T> row = selected(x_, n_, k_);
    const Wide dual = gauge_of<1>(work_, x_, n_, k_, row.selection);
    if (parameter_ == kInfinity<double> || dual <= Wide(squared ? 0 : parameter_) * (1 + double(kBallSlack<T>))) {
      return dropped ? copy(work_, x_, n_, out_) : fill(work_, out_, n_, T(0));
    }
    if (top.head > 0 && try_clipping(top)) return;

    const Wide sum = Wide(parameter_) + 1;
    if (squared) return solve_and_write(row, (parameter_ / sum).value(), 1 / sum, dual / sum, 0);
    solve_and_write(row, 0, 1, dual - parameter_, parameter_);
  }

  // With t = 0, delta solves sum (a - delta)+ = step, or step delta: it is the t of the equation for k = 1, which needs
  // only the head of u(x). If that delta is at least the level of x, this writes the result and returns true.
  bool try_clipping(const Top<T>& top) const {
    const SelectedRow<T> row = selected(top.values, top.size, 1);
    const Wide unit = row.unit();
    const Wide sum = Wide(parameter_) + 1;
    const bool squared = variant_ == Shrink::prox_squared;
    const Rescaled width(parameter_ / (squared ? sum : unit));
    const Rescaled drop(squared ? 1 / sum : 1);
    const Thresholds<double> thresholds =
        squared ? solve_thresholds(work_, row, RatioRule<double>{width.value, drop.value})
                : solve_thresholds(work_, row, LinearRule<double>{1, 1, 0, width.value, -width.value});
    const Wide anchor = unit * thresholds.anchor;
    const Wide offset = unit * width.factor * thresholds.offset;
    const Wide delta = squared ? unit * drop.factor * thresholds.t : anchor + offset;
    if (top.floor > 0 && delta < top.filler) return false;

    if (variant_ != Shrink::project_dual) {
      clip(Wide(0), 0 < delta ? delta : 0);
    } else {
      clip({anchor, 0 < delta ? offset : 0 - anchor}, kInfinity<double>);
    }
    return true;
  }

  // The last four arguments are those of the LinearRule, in the units of x.
  void solve_and_write(const SelectedRow<T>& row, double width_weight, Wide dual_weight, Wide target, Wide step) const {
    const Wide unit = row.unit();
    const Rescaled rescaled(target / unit);
    const LinearRule<double> rule{double(k_), width_weight, (dual_weight / rescaled.factor).value(), rescaled.value,
                                  (step / unit / rescaled.factor).value()};
    const Thresholds<double> thresholds = solve_thresholds(work_, row, rule);
    const Wide anchor = unit * thresholds.anchor;
    const Wide width = unit * rescaled.factor * thresholds.width;
    const Wide offset = unit * rescaled.factor * max(thresholds.offset, -thresholds.anchor);
    if (variant_ == Shrink::project_dual) return write_dropped({anchor + width, offset});
    clip({anchor, offset}, variant_ == Shrink::project ? parameter_ : width);
  }

  void write_dropped(TwoPart<T> h) const {
    const T cap = T(min(parameter_, kLargest<T>));
    const T unit = unit_of(cap);
    const T scale = 1 / unit;
    const double radius = parameter_ / unit;
    const double excess = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      const auto over_h = clipped_part(h.anchor, h.offset, cap);
      Sum<T> sum;
      scan(
          work_.ahead, x_ + begin, length, T(0), [&](Vec<T> v) FASTPERM_INLINE { sum.add(over_h(abs(v)) * scale); },
          sum);
      return sum.total();
    });
    const T t = T(max(radius - excess, 0) / double(k_) * unit);
    const T fit = T(excess > radius ? radius / excess : 1);
    map_magnitudes(work_, x_, n_, out_, dropped_part(t, h.anchor, h.offset, cap, fit));
  }

  const Workspace& work_;
  const T* x_;
  T* out_;
  std::size_t n_, k_;
  Shrink variant_;
  double parameter_;
};

// A group of short rows. Returns the lanes that need the fallback. Magnitudes in the safe range need no change of unit,
// so here the rule finds t = 0 by itself.
template <class T>
Mask<T> shrink_max_group(const Rows<T>& rows, Lanes<T>& lanes) {
  using V = Vec<T>;
  const std::size_t k = rows.options.k;
  const Shrink variant = Shrink(rows.options.variant);
  const V zero = T(0), one = T(1);
  const V slots = T(int(k));
  const V parameter = lanes.parameters();
  const V padded_radius = parameter * (1 + kBallSlack<T>);
  lanes.lead_with_largest(k);
  const V dual = gauge_of(leading(lanes, k), 1);

  Mask<T> fallback = lanes.needs_fallback() | !in_safe_range(parameter);
  // A trivial lane needs no solve: its result is x clipped at `trivial_width`. These are the settings of prox.
  Mask<T> trivial = dual <= padded_radius;
  LinearRule<V> rule{slots, zero, one, dual - parameter, parameter};
  V trivial_width = zero;
  if (variant == Shrink::project) {
    rule = {slots, one, zero, parameter, zero - parameter};
    trivial = max(lanes.column[0], lanes.total / slots) <= padded_radius;
    trivial_width = kInfinity<T>;
  } else if (variant == Shrink::prox_squared) {
    rule = {slots, parameter, one, dual, zero};
    trivial = dual == zero;
  }
  const Thresholds<V> thresholds = solve_thresholds(lanes, k, rule, trivial, fallback);
  const V anchor = where(trivial, zero, thresholds.anchor);
  const V offset = where(trivial, zero, max(thresholds.offset, zero - thresholds.anchor));
  const V width = where(trivial, trivial_width, variant == Shrink::project ? parameter : thresholds.width);
  if (variant != Shrink::project_dual) {
    lanes.map_rows(!fallback, [&](unsigned lane) { return clipped_part(anchor[lane], offset[lane], width[lane]); });
    return fallback;
  }

  // project_dual: t comes from the excess over h, as dropped_part explains.
  const V h = anchor + offset + width;
  Sum<T> sum;
  for_columns(lanes.column, 0, k, [&](V a) FASTPERM_INLINE { sum.add(min(max(a - h, zero), padded_radius)); }, sum);
  const V t = where(trivial, zero, max(parameter - sum.lanes(), zero) / slots);
  // With t = 0, or above the k-th largest by rounding, there are not k entries to make up the radius.
  fallback = fallback | (((thresholds.t == zero) | (lanes.column[k - 1] < t)) & !trivial);
  const V fit = where(trivial, one, min(parameter / sum.lanes(), one));
  lanes.map_rows(!fallback,
                 [&](unsigned lane) { return dropped_part(t[lane], h[lane], T(0), padded_radius[lane], fit[lane]); });
  return fallback;
}

template <class T>
void shrink_max_rows(const Rows<T>& rows) {
  for_rows(
      rows, kLongestInLanes, [&](Lanes<T>& lanes) { return shrink_max_group(rows, lanes); },
      [&](std::size_t i) { MaxShrinker<T>(rows, i).run(); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(shrink_max, shrink_max_rows);

}  // namespace fastperm::FASTPERM_ISA
