// The vectors that attain the two norms. The gradient of a p-gauge at v is (v / |v|_p)^(p-1). With |v|_p written as
// unit * sum^(1/p), that is (v / unit)^(p-1) * sum^(1/p-1), which stays on the dual sphere however large p is.
#include "ksupport/gradient.hpp"
#include "ksupport/level.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

template <class T>
Gradient<T> gradient_of(const Workspace& work, const Top<T>& top, std::size_t k, double p, double length) {
  if (p == 1) return {top.floor, 1, 0, T(length), T(length)};
  const auto [unit, sum] = power_sum(work, top, k, p);
  if (sum == 0) return {0, 1, 0, 0, 0};
  const T exponent = finite_exponent<T>(p - 1);
  const double height = length * (p == 2 ? 1 / std::sqrt(sum) : std::pow(sum, 1 / p - 1));
  const Wide ratio = top.filler / unit;
  const double tail =
      ratio < kSmallest<T> ? std::exp2(exponent * ratio.log2()) : power(Vec<T>(T(ratio.value())), exponent)[0];
  return {top.floor, T(unit.value()), exponent, T(height), T(height * tail)};
}

// The gradients of a group of rows.
template <class T>
class LaneGradients {
 public:
  LaneGradients(const LaneTop<T>& top, Vec<T> floor, double p, Vec<T> length)
      : exponent_(finite_exponent<T>(p - 1)), floor_(floor), unit_(T(1)), height_(length), tail_(length) {
    if (p == 1) return;
    unit_ = max(top.largest, Vec<T>(kSmallest<T>));
    const Vec<T> sum = p == 2 ? sum_of_squares(top) / (unit_ * unit_) : power_sum(top, p).sum;
    height_ = where(Vec<T>(T(0)) < sum, length / power(sum, T(1 - 1 / p)), Vec<T>(T(0)));
    tail_ = height_ * power_of_ratio(floor, unit_, exponent_);
  }

  Gradient<T> operator[](unsigned lane) const {
    return {floor_[lane], unit_[lane], exponent_, height_[lane], tail_[lane]};
  }

 private:
  T exponent_;
  Vec<T> floor_, unit_, height_, tail_;
};

// The paper's chi: the gradient at u(x) on the head, and its value at delta on every other non-zero.
template <class T>
auto chi(Gradient<T> gradient) {
  return [gradient](Vec<T> a)
             FASTPERM_INLINE { return gradient.on_head(a, where(Vec<T>(T(0)) < a, Vec<T>(gradient.tail), a)); };
}

template <class T>
void subgradient_rows(const Rows<T>& rows) {
  const double p = rows.options.p;
  const std::size_t n = rows.n;
  const std::size_t k = p == 1 ? 1 : rows.options.k;  // gauge 1 gives the same norm for every k
  const auto group = [&](Lanes<T>& lanes) {
    Mask<T> fallback = lanes.needs_fallback();
    const LaneTop<T> top = find_majorant(lanes, k, fallback);
    const LaneGradients<T> gradients(top, top.floor, p, T(1));
    lanes.map_rows(!fallback, [&](unsigned lane) { return chi(gradients[lane]); });
    return fallback;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Buffer<T> buffer(rows.work.scratch, n);
    const Top<T> top = find_majorant(rows.work, rows.x(i), n, k, buffer.data());
    if (!top.finite()) return fill(rows.work, rows.out(i), n, kNan<T>);
    map_magnitudes(rows.work, rows.x(i), n, rows.out(i), chi(gradient_of(rows.work, top, k, p, 1)));
  });
}

// The minimizer is -radius times the dual gauge's gradient at the k largest magnitudes.
template <class T>
void lmo_rows(const Rows<T>& rows) {
  const bool vertex = rows.options.p == 1;  // of the cross-polytope: the largest entry takes all
  const double q = vertex ? 1 : conjugate(rows.options.p);
  const std::size_t n = rows.n;
  const std::size_t k = vertex ? 1 : rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    const Vec<T> radius = lanes.parameters();
    const Mask<T> fallback = lanes.needs_fallback() | !in_safe_range(radius);
    lanes.lead_with_largest(k);
    const Vec<T> kth = lanes.column[k - 1];
    Sum<T> ties;
    for_columns(lanes.column, 0, k, [&](Vec<T> a) FASTPERM_INLINE { ties.count(a == kth); });
    const LaneGradients<T> gradients(leading(lanes, k), kth, q, T(0) - radius);
    const Vec<T> tie_count = ties.lanes();
    lanes.for_each(!fallback, [&](unsigned lane, std::size_t i) {
      write_atom(rows.x(i), n, gradients[lane], std::size_t(int(tie_count[lane])), rows.out(i));
    });
    return fallback;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Selection<T> selection = select<2>(rows.work, rows.x(i), n, k);
    if (!selection.finite()) return fill(rows.work, rows.out(i), n, kNan<T>);
    const double length = -rows.parameter(i);
    // For q = 2 the selection has found the gauge, which serves as the unit and saves a pass.
    const bool known = q == 2 && in_range<T>(selection.total) && -length <= kLargest<T>;
    const T dual = T(std::sqrt(selection.total));
    const Gradient<T> gradient = known
                                     ? Gradient<T>{selection.kth, dual, 1, T(length), selection.kth / dual * T(length)}
                                     : gradient_of(rows.work, top_of(rows.x(i), n, selection), k, q, length);
    write_atom(rows.work, rows.x(i), n, k, selection, gradient, rows.out(i));
  });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(subgradient, subgradient_rows);
FASTPERM_DEFINE_KERNEL(lmo, lmo_rows);

}  // namespace fastperm::FASTPERM_ISA
