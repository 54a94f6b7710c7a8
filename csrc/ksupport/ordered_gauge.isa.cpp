// The norms and oracles for the gauge sum w_j u_j on sorted u. The sorted vertices of its unit ball are
// (1, ..., 1, 0, ..., 0) / W_j, with j ones and W_j = w_1 + ... + w_j. So its dual is the largest Y_j / W_j, with Y_j
// the sum of the j largest magnitudes. Weights and entries are taken in units of their largest, so that no sum
// overflows. The parameter of the two norms is the factor by which the driver has multiplied the row.
#include <functional>

#include "ksupport/gradient.hpp"
#include "ksupport/level.hpp"
#include "ksupport/variants.hpp"
#include "runtime/sort.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Kahan's summation.
class RunningSum {
 public:
  double add(double term) {
    const double part = term - lost_;
    const double next = total_ + part;
    lost_ = (next - total_) - part;
    return total_ = next;
  }

 private:
  double total_ = 0, lost_ = 0;
};

template <class T>
class OrderedGauge {
 public:
  explicit OrderedGauge(const Rows<T>& rows)
      : rows_(rows),
        work_(rows.work),
        n_(rows.n),
        k_(rows.options.k),
        unit_(unit_of(rows.options.weights[0])),
        weights_(work_.scratch, k_),
        totals_(work_.scratch, k_) {
    RunningSum sum;
    for (std::size_t i = 0; i < k_; ++i) {
      const std::size_t j = primal() ? k_ - 1 - i : i;
      weights_[j] = rows.options.weights[j] * (1 / unit_);
      totals_[j] = sum.add(weights_[j]);
    }
  }

  void run() const {
    const Oracle variant = Oracle(rows_.options.variant);
    const bool in_lanes =
        (variant == Oracle::norm || variant == Oracle::dual_norm) && all(in_safe_range(Vec<T>(T(unit_))));
    const auto group = [&](Lanes<T>& lanes) { return variant == Oracle::norm ? norms(lanes) : dual_norms(lanes); };
    for_rows(rows_, in_lanes ? kLongestInLanes : 0, group, [&](std::size_t i) {
      const Buffer<T> sorted(work_.scratch, k_);
      if (primal()) {
        const Buffer<T> buffer(work_.scratch, n_);
        const Top<T> top = find_majorant(work_, rows_.x(i), n_, k_, buffer.data());
        if (variant == Oracle::subgradient) return write_subgradient(top, i);
        write_sorted(work_, top, top.head + 1, sorted.data());
        write_norm(top, sorted.data(), i);
      } else {
        const Top<T> top = top_of(rows_.x(i), n_, select<1>(work_, rows_.x(i), n_, k_));
        write_sorted(work_, top, k_, sorted.data());
        variant == Oracle::dual_norm ? write_dual_norm(top, sorted.data(), i) : write_lmo(top, sorted.data(), i);
      }
    });
  }

 private:
  bool primal() const {
    return Oracle(rows_.options.variant) == Oracle::norm || Oracle(rows_.options.variant) == Oracle::subgradient;
  }

  Mask<T> norms(Lanes<T>& lanes) const {
    Mask<T> fallback = lanes.needs_fallback();
    lead_with_majorant(lanes, k_, fallback);
    Sum<T> sum;
    const double* weight = weights_.data();
    for_columns(lanes.column, 0, k_, [&](Vec<T> u) FASTPERM_INLINE { sum.add(u * T(*weight++)); }, sum);
    lanes.write(sum.lanes() * T(unit_) / lanes.parameters());
    return fallback;
  }

  Mask<T> dual_norms(Lanes<T>& lanes) const {
    lanes.lead_with_largest(k_);
    Sum<T> sum;
    Peak<T> best;
    const double* total = totals_.data();
    const auto body = [&](Vec<T> y) FASTPERM_INLINE {
      sum.add(y);
      best.add(sum.lanes() * T(1 / *total++));
    };
    for_columns(lanes.column, 0, k_, body, sum);
    lanes.write(best.lanes() / T(unit_) / lanes.parameters());
    return lanes.needs_fallback();
  }

  void write_norm(const Top<T>& top, const T* head, std::size_t i) const {
    const double unit = top.head > 0 ? unit_of(head[0]) : 1;
    RunningSum sum;
    double total = 0;
    for (std::size_t j = 0; j < top.head; ++j) total = sum.add(head[j] * (1 / unit) * weights_[j]);
    const Wide norm = (Wide(total) * unit + top.filler * totals_[top.head]) * unit_ / rows_.parameter(i);
    *rows_.out(i) = top.finite() ? T(norm.value()) : top.floor;
  }

  // The paper's chi: on the head the weight of each entry's rank, and on every other non-zero the mean of the rest.
  void write_subgradient(const Top<T>& top, std::size_t i) const {
    if (!top.finite()) return fill(work_, rows_.out(i), n_, kNan<T>);
    const Vec<T> zero = T(0);
    const Vec<T> floor = top.floor;
    const Vec<T> mean = T(totals_[top.head] / double(k_ - top.head) * unit_);
    const Buffer<T> head(work_.scratch, top.head);
    const Buffer<std::size_t> source(work_.scratch, top.head);
    T* const out = rows_.out(i);

    // Write the mean everywhere, and note the entries of the head and where they are.
    std::size_t found = 0, at = 0;
    transform(rows_.x(i), n_, out, [&](Vec<T> v) {
      for (unsigned bits = lane_bits(floor < abs(v)); bits != 0; bits &= bits - 1) {
        head[found] = v[__builtin_ctz(bits)];
        source[found++] = at + __builtin_ctz(bits);
      }
      at += Vec<T>::size;
      return with_sign(where(zero < abs(v), mean, zero), v);
    });

    // Then give each of those the weight of its rank.
    const Buffer<double> sorted(work_.scratch, found);
    const Buffer<std::uint64_t> indices(work_.scratch, found);
    sort_with_indices(head.data(), found, true, sorted.data(), indices.data());
    for (std::size_t j = 0; j < found; ++j) {
      out[source[indices[j]]] = std::copysign(T(rows_.options.weights[j]), head[indices[j]]) + T(0);
    }
  }

  struct Vertex {
    std::size_t ones;
    Wide value;
  };

  Vertex best_vertex(const T* sorted) const {
    const double unit = unit_of(sorted[0]);
    RunningSum sum;
    double best = 0;
    std::size_t ones = 1;
    for (std::size_t j = 0; j < k_; ++j) {
      const double value = sum.add(sorted[j] * (1 / unit)) / totals_[j];
      if (value > best) ones = j + 1;
      best = max(value, best);
    }
    return {ones, Wide(best) * unit / unit_};
  }

  void write_dual_norm(const Top<T>& top, const T* sorted, std::size_t i) const {
    *rows_.out(i) = top.finite() ? T((best_vertex(sorted).value / rows_.parameter(i)).value()) : top.floor;
  }

  void write_lmo(const Top<T>& top, const T* sorted, std::size_t i) const {
    if (!top.finite()) return fill(work_, rows_.out(i), n_, kNan<T>);
    const std::size_t ones = best_vertex(sorted).ones;
    const T last = sorted[ones - 1];
    const T height = T((Wide(-rows_.parameter(i)) / totals_[ones - 1] / unit_).value());
    const auto [first, end] = std::equal_range(sorted, sorted + k_, last, std::greater<T>());
    // Ties of the k-th largest may go on beyond it.
    const Selection<T> taken{last, std::size_t(first - sorted), last == top.floor ? n_ : std::size_t(end - first), 0};
    write_atom(work_, rows_.x(i), n_, ones, taken, Gradient<T>{last, 1, 0, height, height}, rows_.out(i));
  }

  const Rows<T>& rows_;
  const Workspace& work_;
  std::size_t n_, k_;
  double unit_;
  Buffer<double> weights_;
  Buffer<double> totals_;  // of the weights from j on if primal(), else of those up to j
};

template <class T>
void ordered_gauge_rows(const Rows<T>& rows) {
  OrderedGauge<T>(rows).run();
}

}  // namespace

FASTPERM_DEFINE_KERNEL(ordered_gauge, ordered_gauge_rows);

}  // namespace fastperm::FASTPERM_ISA
