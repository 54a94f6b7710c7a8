// The proximal maps and projections for gauge 2, and for gauge 1, whose norm is that of k = 1.
// With the thresholds of thresholds.hpp, the result is min((a - t)+, keep a), and it takes away max(min(a, t), drop a).
#include "ksupport/level.hpp"
#include "ksupport/thresholds.hpp"
#include "ksupport/variants.hpp"

namespace fastperm::FASTPERM_ISA {

extern const Kernel shrink_max;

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

    if (variant_ == Shrink::prox_squared && n_ > kBlock && sieve()) return;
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
    const T dual = peak(work_, x_, n_);
    if (!std::isfinite(dual)) return fill(work_, out_, n_, kNan<T>);
    if (dual <= parameter_ * (1 + double(kBallSlack<T>))) return drop_all();
    const T t = T(min(parameter_, kLargest<T>));
    write(t, T(min(parameter_, kLargest<T>) - t), t, 1, 0);
  }

  // prox_squared of a long row whose result is sparse, in one pass less. Entries below t play no part, and a sample
  // with more than its share of k gives a bar that is most likely below t. Returns false if it was not.
  bool sieve() const {
    const std::size_t m = sample_size(n_);
    const double share = double(k_) * double(m) / double(n_);
    const auto sample_k = std::size_t(share + 4 * std::sqrt(share) + 4);
    if (sample_k > m / 16 || parameter_ < 0x1p-20 || parameter_ > 0x1p20) return false;
    const Ratio<double> rule{1 / (1 + parameter_), parameter_ / (1 + parameter_)};
    const Buffer<T> buffer(work_.scratch, n_);
    T* const values = buffer.data();

    sample(x_, n_, values, m);
    const Selected<T> picked{values, m, sample_k, select<2>(work_, values, m, sample_k)};
    if (picked.selection.kth == 0) return false;
    const T bar = T(0.99 * balance(work_, picked, rule).level * picked.unit());
    if (split(work_, values, m, bar, T(1), values).above.size > m / 12) return false;

    const Split<T> parts = split(work_, x_, n_, bar, T(1), values);
    if (parts.above.size <= k_ || !std::isfinite(parts.rest)) return false;
    const Selected<T> row{values, parts.above.size, k_, select<2>(work_, values, parts.above.size, k_)};
    if (!row.selection.finite()) return false;
    const Cut<double> cut = balance(work_, row, rule);
    if (!(Wide(bar) * (1 + double(kBallSlack<T>)) <= Wide(cut.level) * row.unit())) return false;
    write(cut, row.unit(), 1, 1);
    return true;
  }

  // `keep` and `drop` are the solution if the row has at most k non-zeros. The rule has had the smaller one lifted.
  template <class Rule>
  void finish(const Selected<T>& row, const Rule& rule, Wide keep, Wide drop) const {
    if (row.selection.kth == 0 || k_ == n_) return write(0, 0, 0, keep, drop);
    write(balance(work_, row, rule), row.unit(), rest_of(keep), rest_of(drop));
  }

  void write(const Cut<double>& cut, Wide unit, Wide of_keep, Wide of_drop) const {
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
    lanes.lead_with_largest(k);
    const V square = sum_of_squares(leading(lanes, k)), dual = sqrt(square), share = parameter / dual;
    Mask<T> never;
    if (project) keep_all = gauge_of(majorant_of_sorted(lanes, k, k, never), 2) <= reach;
    if (!project) drop_all = dual <= reach;
    failed = failed | !(everyday(share) | keep_all | drop_all);
    if (!all(keep_all | drop_all | failed)) solve(Secular<V, T>{project, T(int(k)), share, one / square});
  } else {
    drop_all = lanes.largest() <= reach;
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
  if (rows.options.p == kInfinity<double>) return shrink_max(rows);
  const std::size_t k = rows.options.p == 1 ? 1 : rows.options.k;
  for_rows(
      rows, kLongestInLanes, [&](Lanes<T>& lanes) { return shrink_group(rows, lanes, k); },
      [&](std::size_t i) { RowShrinker<T>(rows, i, k).run(); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(shrink, shrink_rows);

}  // namespace fastperm::FASTPERM_ISA
