// The vectors that attain the two norms. The gradient of a p-gauge at v is (v / |v|_p)^(p-1). With |v|_p written as
// unit * sum^(1/p), that is (v / unit)^(p-1) * sum^(1/p-1), which stays on the dual sphere however large p is.
#include "kernels/level.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// The gradient at an entry a of the head is height * (a / unit)^exponent, and at a filler it is `tail`.
template <class T>
struct Gradient {
  T floor, unit, exponent, height, tail;

  FASTPERM_INLINE Vec<T> on_head(Vec<T> a, Vec<T> elsewhere) const {
    const Mask<T> head = Vec<T>(floor) < a;
    if (exponent == 0) return where(head, Vec<T>(height), elsewhere);
    return any(head) ? where(head, power(a / unit, exponent) * height, elsewhere) : elsewhere;
  }
};

template <class T>
Gradient<T> gradient_of(const Workspace& work, const Top<T>& top, std::size_t k, double p, double length) {
  if (p == 1) return {top.floor, 1, 0, T(length), T(length)};
  const auto [unit, sum] = power_sum(work, top, k, p);
  if (sum == 0) return {0, 1, 0, 0, 0};
  const T exponent = finite_exponent<T>(p - 1);
  const double height = length * (p == 2 ? 1 / std::sqrt(sum) : std::pow(sum, 1 / p - 1));
  const T tail = power(Vec<T>(T((top.filler / unit).value())), exponent)[0];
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
    tail_ = height_ * power(floor / unit_, exponent_);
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
void write_subgradient(const T* x, std::size_t n, Gradient<T> gradient, T* out) {
  map_magnitudes(x, n, out, [gradient](Vec<T> a) FASTPERM_INLINE {
    return gradient.on_head(a, where(Vec<T>(T(0)) < a, Vec<T>(gradient.tail), a));
  });
}

template <class T>
void subgradient_rows(const Rows<T>& rows) {
  const double p = rows.options.p;
  const std::size_t n = rows.n, k = p == 1 ? 1 : rows.options.k;  // gauge 1 gives the same norm for every k
  const auto group = [&](Lanes<T>& lanes) {
    Mask<T> failed = lanes.unusual();
    const LaneTop<T> top = find_majorant(lanes, k, failed);
    const LaneGradients<T> gradients(top, top.floor, p, T(1));
    lanes.for_each(!failed, [&](unsigned lane, std::size_t i) {
      write_subgradient(rows.x(i), n, gradients[lane], rows.out(i));
    });
    return failed;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Buffer<T> buffer(rows.work.scratch, n);
    const Top<T> top = find_majorant(rows.work, rows.x(i), n, k, buffer.data());
    if (!top.finite()) return fill(rows.work, rows.out(i), n, kNan<T>);
    const Gradient<T> gradient = gradient_of(rows.work, top, k, p, 1);
    for_blocks(rows.work, n, [&](std::size_t begin, std::size_t length) {
      write_subgradient(rows.x(i) + begin, length, gradient, rows.out(i) + begin);
    });
  });
}

// The gradient on the head and on the first `ties` non-zeros that equal the floor, and 0 elsewhere.
template <class T>
void write_atom(const T* g, std::size_t n, Gradient<T> gradient, std::size_t ties, T* out) {
  if (gradient.floor == 0) ties = 0;
  map_magnitudes(g, n, out, [&](Vec<T> a) FASTPERM_INLINE {
    const Mask<T> tied = a == Vec<T>(gradient.floor);
    const std::size_t found = count(tied);
    Vec<T> rest = where(tied, Vec<T>(gradient.tail), Vec<T>(T(0)));
    if (found > ties) {
      rest = T(0);
      for (unsigned bits = lane_bits(tied); ties > 0; bits &= bits - 1, --ties) {
        rest.raw[__builtin_ctz(bits)] = gradient.tail;
      }
    } else {
      ties -= found;
    }
    return gradient.on_head(a, rest);
  });
}

// The same on a row of any length. Each block must know how many of the ties are its own.
template <class T>
void write_atom(const Workspace& work, const T* g, std::size_t n, Gradient<T> gradient, std::size_t ties, T* out) {
  if (n <= kBlock) return write_atom(g, n, gradient, ties, out);
  const Buffer<std::size_t> share(work.scratch, n / kBlock + 1);
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    std::size_t found = 0;
    scan(g + begin, length, kNan<T>, [&](Vec<T> v) FASTPERM_INLINE { found += count(abs(v) == Vec<T>(gradient.floor)); });
    share[begin / kBlock] = found;
  });
  for (std::size_t block = 0; block * kBlock < n; ++block) ties -= share[block] = std::min(share[block], ties);
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    write_atom(g + begin, length, gradient, share[begin / kBlock], out + begin);
  });
}

// The minimizer is -radius times the dual gauge's gradient at the k largest magnitudes.
template <class T>
void lmo_rows(const Rows<T>& rows) {
  const bool vertex = rows.options.p == 1;  // of the cross-polytope: the largest entry takes all
  const double q = vertex ? 1 : conjugate(rows.options.p);
  const std::size_t n = rows.n, k = vertex ? 1 : rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    const Vec<T> radius = lanes.parameters();
    const Mask<T> failed = lanes.unusual() | !everyday(radius);
    lanes.lead_with_largest(k);
    const Vec<T> kth = lanes.column[k - 1];
    Sum<T> ties;
    for_columns(lanes.column, 0, k, [&](Vec<T> a) FASTPERM_INLINE { ties.count(a == kth); });
    const LaneGradients<T> gradients(leading(lanes, k), kth, q, T(0) - radius);
    const Vec<T> tie_count = ties.lanes();
    lanes.for_each(!failed, [&](unsigned lane, std::size_t i) {
      write_atom(rows.x(i), n, gradients[lane], std::size_t(int(tie_count[lane])), rows.out(i));
    });
    return failed;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Top<T> top = top_of(rows.x(i), n, select<1>(rows.work, rows.x(i), n, k));
    if (!top.finite()) return fill(rows.work, rows.out(i), n, kNan<T>);
    const Gradient<T> gradient = gradient_of(rows.work, top, k, q, -rows.parameter(i));
    write_atom(rows.work, rows.x(i), n, gradient, k - top.head, rows.out(i));
  });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(subgradient, subgradient_rows);
FASTPERM_DEFINE_KERNEL(lmo, lmo_rows);

}  // namespace fastperm::FASTPERM_ISA
