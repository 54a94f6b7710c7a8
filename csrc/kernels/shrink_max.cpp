// The proximal maps and projections for gauge infinity, whose norm is max(|x|_inf, |x|_1 / k). With the thresholds of
// balance.hpp the result is clip(a - t, 0, delta). If delta is at least the level of x, clipping alone keeps the sum
// within k delta: then t = 0, and the problem is that of the maximum norm.
#include "kernels/balance.hpp"
#include "kernels/kernels.hpp"
#include "kernels/level.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// A threshold as anchor + offset, to more digits than T has.
template <class T>
struct Threshold {
  T anchor, offset;

  Threshold(Wide high, Wide low = 0)
      : anchor(T(min(high.value(), kLargest<T>))), offset(T(min((low + (high - anchor)).value(), kLargest<T>))) {}
  FASTPERM_INLINE Vec<T> excess(Vec<T> a) const { return max((a - anchor) - offset, Vec<T>(T(0))); }
};

template <class T>
class MaxShrinker {
 public:
  MaxShrinker(const Rows<T>& rows, std::size_t i)
      : work_(rows.work), x_(rows.x(i)), out_(rows.out(i)), n_(rows.n), k_(rows.options.k),
        variant_(Shrink(rows.options.variant)), parameter_(rows.parameter(i)) {}

  void run() const {
    const Buffer<T> buffer(work_.scratch, n_);
    const Top<T> top = find_majorant(work_, x_, n_, k_, buffer.data());
    if (!top.finite()) return fill(work_, out_, n_, kNan<T>);
    variant_ == Shrink::project ? project(top) : prox(top);
  }

 private:
  Selected<T> selected(const T* x, std::size_t n, std::size_t k) const { return {x, n, k, select<1>(work_, x, n, k)}; }

  void clip(Threshold<T> t, Wide width) const {
    const T most = T(width.value());
    map_magnitudes(work_, x_, n_, out_, [=](Vec<T> a) FASTPERM_INLINE { return min(t.excess(a), Vec<T>(most)); });
  }

  void project(const Top<T>& top) const {
    const Wide reach = Wide(parameter_) * (1 + double(kBallSlack<T>));
    if (gauge_of(work_, top, k_, kInfinity<double>) <= reach) return copy(work_, x_, n_, out_);
    if (top.filler <= reach || parameter_ == 0) return clip(Wide(0), parameter_);
    balance_and_write(selected(x_, n_, k_), 1, 0, parameter_);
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
    const double weight = (1 / sum).value();
    if (squared) return balance_and_write(row, weight * double(k_) + (parameter_ / sum).value(), weight, dual / sum);
    balance_and_write(row, double(k_), 1, dual - parameter_);
  }

  // With t = 0, delta solves sum (a - delta)+ = step, or step delta: it is the t of the equation for k = 1.
  // Writes that solution if it holds, which needs only the head.
  bool clip_head(const Top<T>& top) const {
    const Selected<T> row = selected(top.values, top.size, 1);
    const Wide unit = row.unit(), sum = Wide(parameter_) + 1;
    const bool squared = variant_ == Shrink::prox_squared;
    const Lifted width(parameter_ / (squared ? sum : unit)), drop(squared ? 1 / sum : 1);
    const Cut<double> cut = squared ? balance(work_, row, Ratio<double>{width.value, drop.value})
                                    : balance(work_, row, Linear{1, 0, width.value});
    const Wide anchor = unit * cut.anchor, offset = unit * width.rest * cut.offset;
    const Wide delta = squared ? unit * drop.rest * cut.level : anchor + offset;
    if (top.floor > 0 && delta < top.filler) return false;

    if (variant_ != Shrink::project_dual) {
      clip(Wide(0), 0 < delta ? delta : 0);
    } else {
      const Threshold<T> h(anchor, 0 < delta ? offset : 0 - anchor);
      map_magnitudes(work_, x_, n_, out_, [=](Vec<T> a) FASTPERM_INLINE { return h.excess(a); });
    }
    return true;
  }

  void balance_and_write(const Selected<T>& row, double of_width, double of_mass, Wide target) const {
    const Wide unit = row.unit();
    const Lifted lifted(target / unit);
    const Cut<double> cut = balance(work_, row, Linear{of_width, of_mass, lifted.value});
    const Wide anchor = unit * cut.anchor, width = unit * lifted.rest * cut.width;
    const Wide offset = unit * lifted.rest * max(cut.offset, -cut.anchor);
    if (variant_ == Shrink::project_dual) return write_dropped({anchor + width, offset});
    clip({anchor, offset}, variant_ == Shrink::project ? parameter_ : width);
  }

  // What the prox takes away is min(a, t) + (a - h)+, and has dual norm k t + sum (a - h)+. If the radius is tiny, the
  // rounding of t and h would swamp it. So t is taken from this equation, which puts the result on the sphere.
  void write_dropped(Threshold<T> h) const {
    const T unit = unit_of(T(min(parameter_, kLargest<T>))), scale = 1 / unit;
    const double radius = parameter_ / unit;
    // No excess is more than the radius, but for rounding; the cap keeps the sum in range.
    const T cap = T(min(parameter_, kLargest<T>));
    const double excess = reduce_blocks(work_, n_, [&](std::size_t begin, std::size_t length) {
      Sum<T> sum;
      const auto body = [&](Vec<T> v) FASTPERM_INLINE { sum.add(min(h.excess(abs(v)), Vec<T>(cap)) * scale); };
      scan(x_ + begin, length, T(0), body, sum);
      return sum.total();
    });
    const T t = T(max(radius - excess, 0) / double(k_) * unit), fit = T(excess > radius ? radius / excess : 1);
    map_magnitudes(work_, x_, n_, out_, [=](Vec<T> a) FASTPERM_INLINE {
      return fma(min(h.excess(a), Vec<T>(cap)), Vec<T>(fit), min(a, Vec<T>(t)));
    });
  }

  const Workspace& work_;
  const T* x_;
  T* out_;
  std::size_t n_, k_;
  Shrink variant_;
  double parameter_;
};

template <class T>
void shrink_max_rows(const Rows<T>& rows) {
  for (std::size_t i = 0; i < rows.count; ++i) MaxShrinker<T>(rows, i).run();
}

}  // namespace

FASTPERM_DEFINE_KERNEL(shrink_max, shrink_max_rows);

}  // namespace fastperm::FASTPERM_ISA
