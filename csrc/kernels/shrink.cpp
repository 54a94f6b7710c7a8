// The proximal maps and projections for gauge 2, and for gauge 1, whose norm is that of k = 1.
// With the thresholds of balance.hpp, the result is min((a - t)+, keep a), and it takes away max(min(a, t), drop a).
#include "kernels/balance.hpp"
#include "kernels/kernels.hpp"
#include "kernels/level.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// A factor that may be too small for T although its product with an entry is not.
template <class T>
struct Factor {
  T first, second;

  explicit Factor(Wide value) : first(T(value.value())), second(1) {
    if (first < kSmallest<T>) first = second = T(value.root().value());
  }
  FASTPERM_INLINE friend Vec<T> operator*(Vec<T> a, Factor factor) { return a * factor.first * factor.second; }
};

template <class T, class Scalar>
auto kept_part(T anchor, T offset, Scalar keep) {
  return [=](Vec<T> a) FASTPERM_INLINE { return min(max((a - anchor) - offset, Vec<T>(T(0))), a * keep); };
}

template <class T, class Scalar>
auto dropped_part(T t, Scalar drop) {
  return [=](Vec<T> a) FASTPERM_INLINE { return max(min(a, Vec<T>(t)), a * drop); };
}

template <class T>
class RowShrinker {
 public:
  RowShrinker(const Rows<T>& rows, std::size_t i, std::size_t k)
      : work_(rows.work),
        x_(rows.x(i)),
        out_(rows.out(i)),
        n_(rows.n),
        k_(k),
        variant_(Shrink(rows.options.variant)),
        parameter_(rows.parameter(i)) {}

  void run() const {
    const bool project = variant_ == Shrink::project;
    if (project) {
      const Buffer<T> buffer(work_.scratch, n_);
      const Wide norm = gauge_of(work_, find_majorant(work_, x_, n_, k_, buffer.data()), k_, 2);
      if (!norm.finite()) return fill(work_, out_, n_, kNan<T>);
      if (norm <= Wide(parameter_) * (1 + double(kBallSlack<T>))) return keep_all();
    } else if (k_ == 1 && variant_ != Shrink::prox_squared) {
      return soft_threshold();
    }

    const Selected<T> row{x_, n_, k_, select<2>(work_, x_, n_, k_)};
    if (!row.selection.finite()) return fill(work_, out_, n_, kNan<T>);
    if (parameter_ == 0) return project ? drop_all() : keep_all();
    if (parameter_ == kInfinity<double>) return drop_all();

    if (variant_ == Shrink::prox_squared) {
      const Wide sum = Wide(parameter_) + 1;
      return finish(row, Ratio<double>{Lifted(1 / sum).value, Lifted(parameter_ / sum).value}, 1 / sum,
                    parameter_ / sum);
    }
    const Wide dual = gauge_of<2>(work_, x_, n_, k_, row.selection), share = parameter_ / dual;
    if (!project && dual <= Wide(parameter_) * (1 + double(kBallSlack<T>))) return drop_all();
    const Wide inverse = row.unit() / dual;
    const Secular<double, T> rule{project, double(k_), Lifted(share).value, (inverse * inverse).value()};
    project ? finish(row, rule, share, 1 - share) : finish(row, rule, 1 - share, share);
  }

 private:
  bool wants_dropped() const { return variant_ == Shrink::project_dual; }
  void keep_all() const { wants_dropped() ? fill(work_, out_, n_, T(0)) : copy(work_, x_, n_, out_); }
  void drop_all() const { wants_dropped() ? copy(work_, x_, n_, out_) : fill(work_, out_, n_, T(0)); }

  void write(T anchor, T offset, T t, Wide keep, Wide drop) const {
    if (wants_dropped()) return map_magnitudes(work_, x_, n_, out_, dropped_part(t, Factor<T>(drop)));
    map_magnitudes(work_, x_, n_, out_, kept_part(anchor, offset, Factor<T>(keep)));
  }

  void soft_threshold() const {
    if (!std::isfinite(peak(work_, x_, n_))) return fill(work_, out_, n_, kNan<T>);
    const T t = T(min(parameter_, kLargest<T>));
    write(t, T(min(parameter_, kLargest<T>) - t), t, 1, 0);
  }

  // `keep` and `drop` are the solution if the row has at most k non-zeros. The rule has had the smaller one lifted.
  template <class Rule>
  void finish(const Selected<T>& row, const Rule& rule, Wide keep, Wide drop) const {
    if (row.selection.kth == 0 || k_ == n_) return write(0, 0, 0, keep, drop);
    const Cut<double> cut = balance(work_, row, rule);
    const Wide unit = row.unit(), of_keep = rest_of(keep), of_drop = rest_of(drop);
    const Wide anchor = unit * of_drop * cut.anchor, offset = unit * of_drop * of_keep * cut.offset;
    const T rounded = T(anchor.value());
    write(rounded, T((offset + (anchor - rounded)).value()), T((unit * of_drop * cut.level).value()),
          of_keep * cut.keep, of_drop * cut.drop);
  }

  static Wide rest_of(Wide part) { return 0 < part ? Lifted(part).rest : 1; }

  const Workspace& work_;
  const T* x_;
  T* out_;
  std::size_t n_, k_;
  Shrink variant_;
  double parameter_;
};

template <class T>
Mask<T> shrink_group(const Rows<T>& rows, Lanes<T>& lanes, std::size_t k) {
  using V = Vec<T>;
  const Shrink variant = Shrink(rows.options.variant);
  const V zero = T(0), one = T(1), parameter = lanes.parameters(), reach = parameter * (1 + kBallSlack<T>);
  Mask<T> failed = lanes.unusual() | !everyday(parameter), keep_all = lanes.total == zero, drop_all = one == zero;
  Cut<V> cut{parameter, zero, zero, one, zero, parameter};  // soft thresholding

  const auto solve = [&](const auto& rule) { cut = balance(lanes, k, rule, keep_all | drop_all, failed); };
  if (variant == Shrink::prox_squared) {
    lanes.lead_with_largest(k);
    const V keep = one / (one + parameter);
    solve(Ratio<V>{keep, parameter * keep});
  } else if (variant == Shrink::project || k > 1) {
    const bool project = variant == Shrink::project;
    if (project) keep_all = gauge_of(find_majorant(lanes, k, failed), 2) <= reach;
    if (!all(keep_all | failed)) {
      lanes.lead_with_largest(k);
      const V square = sum_of_squares(leading(lanes, k)), dual = sqrt(square), share = parameter / dual;
      if (!project) drop_all = dual <= reach;
      failed = failed | !(everyday(share) | keep_all | drop_all);
      solve(Secular<V, T>{project, T(int(k)), share, one / square});
    }
  }

  const Mask<T> plain = keep_all | drop_all;
  const V anchor = where(plain, zero, cut.anchor), offset = where(plain, zero, cut.offset);
  const V keep = where(keep_all, one, where(drop_all, zero, cut.keep)), t = where(plain, zero, cut.level);
  const V drop = where(keep_all, zero, where(drop_all, one, cut.drop));
  if (variant == Shrink::project_dual) {
    lanes.map_rows(!failed, [&](unsigned lane) { return dropped_part(t[lane], drop[lane]); });
  } else {
    lanes.map_rows(!failed, [&](unsigned lane) { return kept_part(anchor[lane], offset[lane], keep[lane]); });
  }
  return failed;
}

template <class T>
void shrink_rows(const Rows<T>& rows) {
  const std::size_t k = rows.options.p == 1 ? 1 : rows.options.k;
  for_rows(
      rows, kLongestInLanes, [&](Lanes<T>& lanes) { return shrink_group(rows, lanes, k); },
      [&](std::size_t i) { RowShrinker<T>(rows, i, k).run(); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(shrink, shrink_rows);

}  // namespace fastperm::FASTPERM_ISA
