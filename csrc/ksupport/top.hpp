// The two vectors of length k that a gauge is applied to: u(x) for the norm, and the k largest magnitudes for its
// dual. Each is the magnitudes above some floor, its head, filled up to k entries with the floor itself.
#pragma once

#include "primitives/lanes.hpp"
#include "primitives/select.hpp"
#include "simd/power.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
struct Top {
  const T* values;  // the head is those of these whose magnitude exceeds `floor`
  std::size_t size;
  T floor;  // NaN if the row holds a NaN, else infinity if it holds one
  std::size_t head;
  Wide filler;  // `floor`, before it was rounded to T

  bool finite() const { return std::isfinite(floor); }
  // Differs from `floor` only in that it may overflow.
  T rounded_filler() const { return floor < kLargest<T> ? floor : T(filler.value()); }
};

template <class T>
Top<T> top_of(const T* x, std::size_t n, const Selection<T>& selection) {
  return {x, n, selection.kth, selection.above, Wide(selection.kth)};
}

// Writes the k entries in descending order; NaN if the row is not finite.
template <class T>
void write_sorted(const Workspace& work, const Top<T>& top, std::size_t k, T* out);

// The exponent of the dual gauge.
inline double conjugate(double p) { return p == kInfinity<double> ? 1 : p / (p - 1); }

// From here on r^p is 0 for each float r < 1, as it is for p = infinity.
template <class T>
T finite_exponent(double p) {
  return T(min(p, 0x1p70));
}

// A p-gauge as unit * sum^(1/p), with `unit` the largest entry: so nothing overflows, and sum lies in [1, k].
// Both are 0 for a row of zeros.
template <class Unit, class S>
struct Powers {
  Unit unit;
  S sum;
};

template <class T>
Powers<Wide, double> power_sum(const Workspace& work, const Top<T>& top, std::size_t k, double p);

// The p-gauge, for any p in [1, infinity]; `floor` if that is not finite.
template <class T>
Wide gauge_of(const Workspace& work, const Top<T>& top, std::size_t k, double p);

// The same for p = Power, from the total that the selection has found, when that is in range.
template <int Power, class T>
Wide gauge_of(const Workspace& work, const T* x, std::size_t n, std::size_t k, const Selection<T>& selection) {
  if (!in_range<T>(selection.total)) return gauge_of(work, top_of(x, n, selection), k, Power);
  return Power == 1 ? selection.total : std::sqrt(selection.total);
}

// The same for a group of short rows: the columns above `floor`, and `fillers` copies of it.
template <class T>
struct LaneTop {
  const Vec<T>* column;
  std::size_t size;
  Vec<T> floor, fillers, largest;
};

// After lanes.lead_with_largest(k).
template <class T>
LaneTop<T> leading(const Lanes<T>& lanes, std::size_t k) {
  return {lanes.column, k, T(0), T(0), lanes.column[0]};
}

template <class T>
Powers<Vec<T>, Vec<T>> power_sum(const LaneTop<T>& top, double p) {
  const T exponent = finite_exponent<T>(p);
  const Vec<T> unit = max(top.largest, Vec<T>(kSmallest<T>));
  Sum<T> sum;
  const auto body = [&](Vec<T> a) {
    // Always an addition: the order of a lane's terms must not depend on the other lanes.
    sum.add(top.floor < a, any(top.floor < a) ? power(a / unit, exponent) : a);
  };
  for_columns(top.column, 0, top.size, body, sum);
  return {top.largest, fma(top.fillers, power(top.floor / unit, exponent), sum.lanes())};
}

template <class T>
Vec<T> sum_of_squares(const LaneTop<T>& top) {
  Sum<T> sum;
  for_columns(top.column, 0, top.size, [&](Vec<T> a) FASTPERM_INLINE { sum.add_product(top.floor < a, a, a); }, sum);
  return fma(top.fillers * top.floor, top.floor, sum.lanes());
}

template <class T>
Vec<T> gauge_of(const LaneTop<T>& top, double p) {
  if (p == 2) return sqrt(sum_of_squares(top));
  if (p == kInfinity<double>) return top.largest;
  if (p == 1) {
    Sum<T> sum;
    for_columns(top.column, 0, top.size, [&](Vec<T> a) FASTPERM_INLINE { sum.add(top.floor < a, a); }, sum);
    return fma(top.fillers, top.floor, sum.lanes());
  }
  const auto [unit, sum] = power_sum(top, p);
  return unit * power(sum, T(1 / p));
}

}  // namespace fastperm::FASTPERM_ISA
