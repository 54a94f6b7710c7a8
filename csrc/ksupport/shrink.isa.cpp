// The proximal maps and projections for gauge 2, and for gauge 1, whose norm is that of k = 1.
// With the thresholds of thresholds.hpp, the result is min((a - t)+, keep a), and it takes away max(min(a, t), drop a).
#include "ksupport/level.hpp"
#include "ksupport/thresholds.hpp"
#include "ksupport/variants.hpp"

namespace fastperm::FASTPERM_ISA {

extern const Kernel shrink_max;

namespace {

// A factor that may be too small for T although its product with an entry is not. It is then applied as two roots.
template <class T>
struct Factor {
  T first, second;

  explicit Factor(Wide value) : first(T(value.value())), second(1) {
    if (first < kSmallest<T>) first = second = T(value.root().value());
  }
  FASTPERM_INLINE friend Vec<T> operator*(Vec<T> a, Factor factor) { return a * factor.first * factor.second; }
};

// The result, as a function of the magnitude.
template <class T, class Scalar>
auto kept_part(T anchor, T offset, Scalar keep) {
  return [=](Vec<T> a) FASTPERM_INLINE { return min(max((a - anchor) - offset, Vec<T>(T(0))), a * keep); };
}

// What is taken away, which by Moreau's decomposition is the result of project_dual.
template <class T, class Scalar>
auto dropped_part(T t, Scalar drop) {
  return [=](Vec<T> a) FASTPERM_INLINE { return max(min(a, Vec<T>(t)), a * drop); };
}

// One row, of any length and any magnitudes.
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

    if (variant_ == Shrink::prox_squared && n_ > kBlock && try_screening()) return;
    const SelectedRow<T> row{x_, n_, k_, select<2>(work_, x_, n_, k_)};
    if (!row.selection.finite()) return fill(work_, out_, n_, kNan<T>);
    if (parameter_ == 0) return project ? drop_all() : keep_all();
    if (parameter_ == kInfinity<double>) return drop_all();

    if (variant_ == Shrink::prox_squared) return by_ratio_rule(row);
    by_secular_rule(row, project);
  }

 private:
  FASTPERM_INLINE void by_ratio_rule(const SelectedRow<T>& row) const {
    const Wide sum = Wide(parameter_) + 1;
    solve_and_write(row, RatioRule<double>{Rescaled(1 / sum).value, Rescaled(parameter_ / sum).value}, 1 / sum,
                    parameter_ / sum);
  }

  FASTPERM_INLINE void by_secular_rule(const SelectedRow<T>& row, bool project) const {
    const Wide dual = gauge_of<2>(work_, x_, n_, k_, row.selection);
    const Wide share = parameter_ / dual;
    if (!project && dual <= Wide(parameter_) * (1 + double(kBallSlack<T>))) return drop_all();
    const Wide inverse = row.unit() / dual;
    const SecularRule<double, T> rule{project, double(k_), Rescaled(share).value, (inverse * inverse).value()};
    project ? solve_and_write(row, rule, share, 1 - share) : solve_and_write(row, rule, 1 - share, share);
  }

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

  // prox_squared of a long row whose result is sparse, in one pass less. Entries below t play no part, so they are
  // screened out by a cutoff that is most likely below t. Returns false, with nothing written, if that did not work.
  bool try_screening() const {
    const std::size_t m = sample_size(n_);
    const double share = double(k_) * double(m) / double(n_);
    const auto sample_k = std::size_t(share + 4 * std::sqrt(share) + 4);
    if (sample_k > m / 16 || parameter_ < 0x1p-20 || parameter_ > 0x1p20) return false;
    const RatioRule<double> rule{1 / (1 + parameter_), parameter_ / (1 + parameter_)};
    const Buffer<T> buffer(work_.scratch, n_);
    T* const values = buffer.data();

    // The cutoff is the t of a sample that has more than its share of k. It must screen out most entries.
    sample(x_, n_, values, m);
    const SelectedRow<T> sampled{values, m, sample_k, select<2>(work_, values, m, sample_k)};
    if (sampled.selection.kth == 0) return false;
    const T cutoff = T(0.99 * solve_thresholds(work_, sampled, rule).t * sampled.unit());
    if (split(work_, values, m, cutoff, T(1), values).above.size > m / 12) return false;

    // Solve on the entries above the cutoff.
    const Split<T> parts = split(work_, x_, n_, cutoff, T(1), values);
    if (parts.above.size <= k_ || !std::isfinite(parts.rest)) return false;
    const SelectedRow<T> row{values, parts.above.size, k_, select<2>(work_, values, parts.above.size, k_)};
    if (!row.selection.finite()) return false;
    const Thresholds<double> thresholds = solve_thresholds(work_, row, rule);

    // That solves the whole row if the cutoff is indeed below t.
    if (!(Wide(cutoff) * (1 + double(kBallSlack<T>)) <= Wide(thresholds.t) * row.unit())) return false;
    write(thresholds, row.unit(), 1, 1);
    return true;
  }

  // `keep` and `drop` are the solution if the row has at most k non-zeros. The rule holds the smaller one Rescaled.
  template <class Rule>
  void solve_and_write(const SelectedRow<T>& row, const Rule& rule, Wide keep, Wide drop) const {
    if (row.selection.kth == 0 || k_ == n_) return write(0, 0, 0, keep, drop);
    write(solve_thresholds(work_, row, rule), row.unit(), factor_of(keep), factor_of(drop));
  }

  // Takes a solution back from the row's unit, and from the rescaling of keep and drop.
  void write(const Thresholds<double>& thresholds, Wide unit, Wide keep_factor, Wide drop_factor) const {
    const Wide anchor = unit * drop_factor * thresholds.anchor;
    const Wide offset = unit * drop_factor * keep_factor * thresholds.offset;
    const T rounded = T(anchor.value());
    write(rounded, T((offset + (anchor - rounded)).value()), T((unit * drop_factor * thresholds.t).value()),
          keep_factor * thresholds.keep, drop_factor * thresholds.drop);
  }

  static Wide factor_of(Wide part) { return 0 < part ? Rescaled(part).factor : 1; }

  const Workspace& work_;
  const T* x_;
  T* out_;
  std::size_t n_, k_;
  Shrink variant_;
  double parameter_;
};

// A group of short rows. Returns the lanes that need the fallback.
template <class T>
Mask<T> shrink_group(const Rows<T>& rows, Lanes<T>& lanes, std::size_t k) {
  using V = Vec<T>;
  const Shrink variant = Shrink(rows.options.variant);
  const V zero = T(0), one = T(1);
  const V parameter = lanes.parameters();
  const V padded_radius = parameter * (1 + kBallSlack<T>);
  Mask<T> fallback = lanes.needs_fallback() | !in_safe_range(parameter);
  Mask<T> keep_all = lanes.total == zero;
  Mask<T> drop_all = one == zero;                                         // no lane yet
  Thresholds<V> thresholds{parameter, zero, zero, one, zero, parameter};  // soft thresholding

  const auto solve = [&](const auto& rule) {
    thresholds = solve_thresholds(lanes, k, rule, keep_all | drop_all, fallback);
  };
  if (variant == Shrink::prox_squared) {
    lanes.lead_with_largest(k);
    const V keep = one / (one + parameter);
    solve(RatioRule<V>{keep, parameter * keep});
  } else if (variant == Shrink::project || k > 1) {
    const bool project = variant == Shrink::project;
    lanes.lead_with_largest(k);
    const V square = sum_of_squares(leading(lanes, k));
    const V dual = sqrt(square);
    const V share = parameter / dual;
    Mask<T> unfinished;  // not read: with all of the k largest sorted, every lane finishes
    if (project) keep_all = gauge_of(majorant_of_sorted(lanes, k, k, unfinished), 2) <= padded_radius;
    if (!project) drop_all = dual <= padded_radius;
    fallback = fallback | !(in_safe_range(share) | keep_all | drop_all);
    if (!all(keep_all | drop_all | fallback)) solve(SecularRule<V, T>{project, T(int(k)), share, one / square});
  } else {
    drop_all = lanes.largest() <= padded_radius;
  }

  const Mask<T> trivial = keep_all | drop_all;
  const V anchor = where(trivial, zero, thresholds.anchor);
  const V offset = where(trivial, zero, thresholds.offset);
  const V keep = where(keep_all, one, where(drop_all, zero, thresholds.keep));
  const V t = where(trivial, zero, thresholds.t);
  const V drop = where(keep_all, zero, where(drop_all, one, thresholds.drop));
  if (variant == Shrink::project_dual) {
    lanes.map_rows(!fallback, [&](unsigned lane) { return dropped_part(t[lane], drop[lane]); });
  } else {
    lanes.map_rows(!fallback, [&](unsigned lane) { return kept_part(anchor[lane], offset[lane], keep[lane]); });
  }
  return fallback;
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
