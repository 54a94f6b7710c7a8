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
struct Threshold {
  T anchor, offset;

  Threshold(Wide high, Wide low = 0)
      : anchor(T(min(high.value(), kLargest<T>))), offset(T(min((low + (high - anchor)).value(), kLargest<T>))) {}
};

// clip(a - threshold, 0, most)
template <class T>
auto clipped_part(T anchor, T offset, T most) {
  return [=](Vec<T> a) FASTPERM_INLINE { return min(max((a - anchor) - offset, Vec<T>(T(0))), Vec<T>(most)); };
}

// What the prox takes away is min(a, t) + (a - h)+, and has dual norm k t + sum (a - h)+. If the radius is tiny, the
// rounding of t and h would swamp it. So t is taken from this equation, and if rounding has made the excess over h
// more than the radius, then it is made to `fit`. That puts the result on the sphere.
template <class T>
auto dropped_part(T t, T anchor, T offset, T radius, T fit) {
  const auto excess = clipped_part(anchor, offset, radius);
  return [=](Vec<T> a) FASTPERM_INLINE { return fma(excess(a), Vec<T>(fit), min(a, Vec<T>(t))); };
}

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
  Selected<T> selected(const T* x, std::size_t n, std::size_t k) const { return {x, n, k, select<1>(work_, x, n, k)}; }

  void clip(Threshold<T> t, Wide width) const {
    map_magnitudes(work_, x_, n_, out_, clipped_part(t.anchor, t.offset, T(width.value())));
  }

  void project(const Top<T>& top) const {
    const Wide reach = Wide(parameter_) * (1 + double(kBallSlack<T>));
    if (gauge_of(work_, top, k_, kInfinity<double>) <= reach) return copy(work_, x_, n_, out_);
    if (top.filler <= reach || parameter_ == 0) return clip(Wide(0), parameter_);
    balance_and_write(selected(x_, n_, k_), 1, 0, parameter_, -parameter_);
  }

  void prox(const Top<T>& top) const {
    const bool dropped = variant_ == Shrink::project_dual, squared = variant_ == Shrink::prox_squared;
    if (parameter_ == 0) return dropped ? fill(work_, out_, n_, T(0)) : copy(work_, x_, n_, out_);
    const Selected<T> row = selected(x_, n_, k_);
    const Wide dual = gauge_of<1>(work_, x_, n_, k_, row.selection);
    if (parameter_ == kInfinity<double> || dual <= Wide(squared ? 0 : parameter_) * (1 + double(kBallSlack<T>))) {
      return dropped ? copy(work_, x_, n_, out_) : fill(work_, out_, n_, T(0));
    }
    if (top.head > 0 && clip_head(top)) return;

    const Wide sum = Wide(parameter_) + 1;
    if (squared) return balance_and_write(row, (parameter_ / sum).value(), 1 / sum, dual / sum, 0);
    balance_and_write(row, 0, 1, dual - parameter_, parameter_);
  }

  // With t = 0, delta solves sum (a - delta)+ = step, or step delta: it is the t of the equation for k = 1.
  // Writes that solution if it holds, which needs only the head.
  bool clip_head(const Top<T>& top) const {
    const Selected<T> row = selected(top.values, top.size, 1);
    const Wide unit = row.unit(), sum = Wide(parameter_) + 1;
    const bool squared = variant_ == Shrink::prox_squared;
    const Lifted width(parameter_ / (squared ? sum : unit)), drop(squared ? 1 / sum : 1);
    const Cut<double> cut = squared ? balance(work_, row, Ratio<double>{width.value, drop.value})
                                    : balance(work_, row, Linear<double>{1, 1, 0, width.value, -width.value});
    const Wide anchor = unit * cut.anchor, offset = unit * width.rest * cut.offset;
    const Wide delta = squared ? unit * drop.rest * cut.level : anchor + offset;
    if (top.floor > 0 && delta < top.filler) return false;

    if (variant_ != Shrink::project_dual) {
      clip(Wide(0), 0 < delta ? delta : 0);
    } else {
      clip({anchor, 0 < delta ? offset : 0 - anchor}, kInfinity<double>);
    }
    return true;
  }

  void balance_and_write(const Selected<T>& row, double of_width, Wide of_dual, Wide target, Wide step) const {
    const Wide unit = row.unit();
    const Lifted lifted(target / unit);
    const Linear<double> rule{double(k_), of_width, (of_dual / lifted.rest).value(), lifted.value,
                              (step / unit / lifted.rest).value()};
    const Cut<double> cut = balance(work_, row, rule);
    const Wide anchor = unit * cut.anchor, width = unit * lifted.rest * cut.width;
    const Wide offset = unit * lifted.rest * max(cut.offset, -cut.anchor);
    if (variant_ == Shrink::project_dual) return write_dropped({anchor + width, offset});
    clip({anchor, offset}, variant_ == Shrink::project ? parameter_ : width);
  }

  void write_dropped(Threshold<T> h) const {
    const T cap = T(min(parameter_, kLargest<T>)), unit = unit_of(cap), scale = 1 / unit;
    const double radius = parameter_ / unit;
    const double excess = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      const auto over_h = clipped_part(h.anchor, h.offset, cap);
      Sum<T> sum;
      scan(
          work_.ahead, x_ + begin, length, T(0), [&](Vec<T> v) FASTPERM_INLINE { sum.add(over_h(abs(v)) * scale); },
          sum);
      return sum.total();
    });
    const T t = T(max(radius - excess, 0) / double(k_) * unit), fit = T(excess > radius ? radius / excess : 1);
    map_magnitudes(work_, x_, n_, out_, dropped_part(t, h.anchor, h.offset, cap, fit));
  }

  const Workspace& work_;
  const T* x_;
  T* out_;
  std::size_t n_, k_;
  Shrink variant_;
  double parameter_;
};

// Everyday magnitudes need no change of unit, so here the rule finds t = 0 by itself.
template <class T>
Mask<T> shrink_max_group(const Rows<T>& rows, Lanes<T>& lanes) {
  using V = Vec<T>;
  const std::size_t k = rows.options.k;
  const Shrink variant = Shrink(rows.options.variant);
  const V zero = T(0), one = T(1), slots = T(int(k)), parameter = lanes.parameters();
  const V reach = parameter * (1 + kBallSlack<T>);
  lanes.lead_with_largest(k);
  const V dual = gauge_of(leading(lanes, k), 1);

  Mask<T> failed = lanes.unusual() | !everyday(parameter), plain = dual <= reach;
  Linear<V> rule{slots, zero, one, dual - parameter, parameter};
  V plain_width = zero;
  if (variant == Shrink::project) {
    rule = {slots, one, zero, parameter, zero - parameter};
    plain = max(lanes.column[0], lanes.total / slots) <= reach;
    plain_width = kInfinity<T>;
  } else if (variant == Shrink::prox_squared) {
    rule = {slots, parameter, one, dual, zero};
    plain = dual == zero;
  }
  const Cut<V> cut = balance(lanes, k, rule, plain, failed);
  const V anchor = where(plain, zero, cut.anchor), offset = where(plain, zero, max(cut.offset, zero - cut.anchor));
  const V width = where(plain, plain_width, variant == Shrink::project ? parameter : cut.width);
  if (variant != Shrink::project_dual) {
    lanes.map_rows(!failed, [&](unsigned lane) { return clipped_part(anchor[lane], offset[lane], width[lane]); });
    return failed;
  }

  const V h = anchor + offset + width;
  Sum<T> sum;
  for_columns(lanes.column, 0, k, [&](V a) FASTPERM_INLINE { sum.add(min(max(a - h, zero), reach)); }, sum);
  const V t = where(plain, zero, max(parameter - sum.lanes(), zero) / slots);
  // With t = 0, or above the k-th largest by rounding, there are not k entries to make up the radius.
  failed = failed | (((cut.level == zero) | (lanes.column[k - 1] < t)) & !plain);
  const V fit = where(plain, one, min(parameter / sum.lanes(), one));
  lanes.map_rows(!failed, [&](unsigned lane) { return dropped_part(t[lane], h[lane], T(0), reach[lane], fit[lane]); });
  return failed;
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
