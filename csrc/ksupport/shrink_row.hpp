// The proximal maps and projections for gauge 2, on one row of any length and any magnitudes.
// With the thresholds of thresholds.hpp, the result is min((a - t)+, keep a), and it takes away max(min(a, t), drop a).
#pragma once

#include <optional>

#include "ksupport/level.hpp"
#include "ksupport/ratio_windows.hpp"
#include "ksupport/variants.hpp"

namespace fastperm::FASTPERM_ISA {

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

  void run() {
    const bool project = variant_ == Shrink::project;
    if (project) {
      // The norm costs a pass, and the solution usually shows that the point is outside the ball.
      may_be_inside_ = n_ > kBlock && looks_outside();
      if (!may_be_inside_ && settle_by_norm()) return;
    } else if (k_ == 1 && variant_ != Shrink::prox_squared) {
      return soft_threshold();
    }

    std::optional<Selection<T>> selection;
    if (n_ > kBlock && (try_screening(selection) || (!selection && try_windows()))) return;
    solve({x_, n_, k_, selection ? *selection : select<2>(work_, x_, n_, k_)}, 0);
  }

 private:
  // `row` is the whole row, with cutoff 0, or its magnitudes above `cutoff`, which are more than k.
  // Returns false, with nothing written, if the others matter.
  bool solve(const SelectedRow<T>& row, T cutoff) const {
    const bool project = variant_ == Shrink::project;
    if (!row.selection.finite()) {
      fill(work_, out_, n_, kNan<T>);
    } else if (parameter_ == 0) {
      project ? drop_all() : keep_all();
    } else if (parameter_ == kInfinity<double>) {
      drop_all();
    } else {
      return variant_ == Shrink::prox_squared ? by_ratio_rule(row, cutoff) : by_secular_rule(row, cutoff, project);
    }
    return true;
  }

  FASTPERM_INLINE bool by_ratio_rule(const SelectedRow<T>& row, T cutoff) const {
    const Wide sum = Wide(parameter_) + 1;
    const RatioRule<double> rule{Rescaled(1 / sum).value, Rescaled(parameter_ / sum).value};
    return solve_and_write(row, cutoff, rule, 1 / sum, parameter_ / sum);
  }

  FASTPERM_INLINE bool by_secular_rule(const SelectedRow<T>& row, T cutoff, bool project) const {
    const Wide dual = gauge_of<2>(work_, row.x, row.n, k_, row.selection);
    const Wide share = parameter_ / dual;
    if (!project && dual <= Wide(parameter_) * (1 + double(kBallSlack<T>))) {
      drop_all();
      return true;
    }
    if (cutoff > 0 && 2 < share) return false;  // such a projection has far more than k non-zeros
    const SecularRule<double, T> rule{project, double(k_), Rescaled(share).value, (row.unit() / dual).value()};
    return solve_and_write(row, cutoff, rule, project ? share : 1 - share, project ? 1 - share : share);
  }

  // Whether a sample puts the norm, which is at least |x|_1 / sqrt(k), well above the radius.
  bool looks_outside() const {
    const std::size_t m = sample_size(n_) / 4;
    const Buffer<T> values(work_.scratch, m);
    sample(x_, n_, values.data(), m);
    const SumAndMax<T> found = sum_and_max(work_, values.data(), m);
    const double sum = (found.sum - found.largest) * double(n_) / double(m);
    return std::isfinite(sum) && 1.25 * parameter_ * std::sqrt(double(k_)) < sum;
  }

  // For project. Returns true if it has written the result: that of a row which is in the ball, or not finite.
  bool settle_by_norm() const {
    const Buffer<T> buffer(work_.scratch, n_);
    const Wide norm = gauge_of(work_, find_majorant(work_, x_, n_, k_, buffer.data()), k_, 2);
    if (norm.finite() && Wide(parameter_) * (1 + double(kBallSlack<T>)) < norm) return false;
    norm.finite() ? keep_all() : fill(work_, out_, n_, kNan<T>);
    return true;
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

  // A long row whose result is sparse, in one pass less. Entries below t play no part, so they are screened out by a
  // cutoff that may be below t. Returns false, with nothing written, if that did not work. Even so, the entries above
  // the cutoff have usually given the row's `selection`.
  bool try_screening(std::optional<Selection<T>>& selection) const {
    const T cutoff = choose_cutoff();
    if (cutoff == 0) return false;
    const Buffer<T> buffer(work_.scratch, n_);
    const Split<T> parts = split(work_, x_, n_, cutoff, T(1), buffer.data());
    if (parts.above.size <= k_ || !std::isfinite(parts.rest)) return false;
    selection = select<2>(work_, parts.above.data, parts.above.size, k_);
    return solve({parts.above.data, parts.above.size, k_, *selection}, cutoff);
  }

  // prox_squared of a long row with any other result, likewise.
  bool try_windows() const {
    if (variant_ != Shrink::prox_squared || !has_moderate_step()) return false;
    const auto thresholds = RatioWindows<T>(work_, x_, n_, k_, plain_ratio_rule()).solve();
    if (thresholds) write(*thresholds, 1, 1, 1);
    return bool(thresholds);
  }

  // Such a step needs no rescaling.
  bool has_moderate_step() const { return 0x1p-20 <= parameter_ && parameter_ <= 0x1p20; }
  RatioRule<double> plain_ratio_rule() const { return {1 / (1 + parameter_), parameter_ / (1 + parameter_)}; }

  // From a sample, which is given more than its share of k. 0 if no cutoff would screen out most entries.
  T choose_cutoff() const {
    const std::size_t m = sample_size(n_);
    const double share = double(k_) * double(m) / double(n_);
    const auto sample_k = std::size_t(share + 4 * std::sqrt(share) + 4);
    const bool ratio = variant_ == Shrink::prox_squared;
    if (sample_k > (ratio ? m / 16 : m / 96)) return 0;
    if (ratio && !has_moderate_step()) return 0;
    const Buffer<T> buffer(work_.scratch, m);
    T* const values = buffer.data();
    sample(x_, n_, values, m);

    // The t of prox and project depends on the few largest entries, which a sample misses. So they keep what is cheap.
    if (!ratio) {
      const Selection<T> kept = select<2>(work_, values, m, std::min(6 * sample_k, m / 48));
      return kept.above >= sample_k ? kept.kth : 0;
    }

    // prox_squared takes the t of the sample.
    const SelectedRow<T> sampled{values, m, sample_k, select<2>(work_, values, m, sample_k)};
    if (sampled.selection.kth == 0) return 0;
    const T cutoff = T(0.99 * solve_thresholds(work_, sampled, plain_ratio_rule()).t * sampled.unit());
    return split(work_, values, m, cutoff, T(1), values).above.size > m / 12 ? 0 : cutoff;
  }

  // `keep` and `drop` are the solution if the row has at most k non-zeros. The rule holds the smaller one Rescaled.
  template <class Rule>
  bool solve_and_write(const SelectedRow<T>& row, T cutoff, const Rule& rule, Wide keep, Wide drop) const {
    if (row.selection.kth == 0 || k_ == n_) {
      if (!(may_be_inside_ && settle_by_norm())) write(0, 0, 0, keep, drop);
      return true;
    }
    const Thresholds<double> thresholds = solve_thresholds(work_, row, rule);
    const Wide t = row.unit() * factor_of(drop) * thresholds.t;
    if (cutoff > 0 && !(Wide(cutoff) * (1 + double(kBallSlack<T>)) <= t)) return false;
    // The norm of the row is at least N = radius / keep.
    if (may_be_inside_ && !(thresholds.drop > 0x1p-10) && settle_by_norm()) return true;
    write(thresholds, row.unit(), factor_of(keep), factor_of(drop));
    return true;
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
  bool may_be_inside_ = false;  // project has put off comparing the norm with the radius
};

}  // namespace fastperm::FASTPERM_ISA
