// The level delta(x), and with it u(x), without sorting.
//
// delta is the largest root of  sum min(a, delta) = k delta.  For any set H of fewer than k entries, the mean
// s(H) = (sum of a outside H) / (k - |H|) is at least delta, with equality when H is the head {a > delta}.
// So  delta <- s({a > delta})  falls from s({}) = |x|_1 / k to the root, and is there when the head stops growing.
// It is Newton's method on a concave function.
#pragma once

#include "ksupport/top.hpp"

namespace fastperm::FASTPERM_ISA {

// u(x). `buffer` has room for n entries, and holds the head.
template <class T>
Top<T> find_majorant(const Workspace& work, const T* x, std::size_t n, std::size_t k, T* buffer);

// The same in lanes, after lanes.lead_with_largest(m) with m <= k. Entry j is in the head if it exceeds the mean s_j.
// If all m entries do, the head may be longer: the result is then only an iterate, and the lane is set in `unfinished`.
template <class T>
LaneTop<T> majorant_of_sorted(const Lanes<T>& lanes, std::size_t m, std::size_t k, Mask<T>& unfinished) {
  using V = Vec<T>;
  Sum<T> sum;
  lanes.sweep(m, lanes.sorted_end(m), [&](V a) FASTPERM_INLINE { sum.add(a); }, sum);
  V tail = sum.lanes();     // the sum outside the head
  V slots = T(int(k - m));  // k - |H|
  V first_of_tail = T(0);
  for (std::size_t j = m; j-- > 0;) {
    if (j % kCarryEvery == kCarryEvery - 1) sum.carry();
    const V a = lanes.column[j];
    const V left = T(int(k - j));
    sum.add(a);
    const Mask<T> in_tail = a * left <= sum.lanes();
    tail = where(in_tail, sum.lanes(), tail);
    slots = where(in_tail, left, slots);
    first_of_tail = where(in_tail, a, first_of_tail);
  }
  unfinished = slots == V(T(int(k - m)));
  // The head is counted from delta as it was rounded, so that the two agree.
  const V delta = max(tail / slots, first_of_tail);
  Sum<T> head;
  for_columns(lanes.column, 0, m, [&](V a) FASTPERM_INLINE { head.count(delta < a); });
  return {lanes.column, m, delta, T(int(k)) - head.lanes(), max(lanes.column[0], delta)};
}

// From unsorted lanes, which it may permute. Most rows have no head, and most others a short one.
// Adds to `fallback` the lanes where Newton's method is slow, or where rounding lets the head reach k.
template <class T>
LaneTop<T> find_majorant(Lanes<T>& lanes, std::size_t k, Mask<T>& fallback) {
  using V = Vec<T>;
  const V slots = T(int(k));
  const V mean = lanes.total / slots;
  const Mask<T> has_head = (mean < lanes.largest()) & !fallback;
  if (!any(has_head)) return {lanes.column, 0, mean, slots, mean};

  // Sorting the few largest entries finds a short head.
  const std::size_t m = k <= 8 ? k : 4;
  const std::size_t end = lanes.sorted_end(m);
  lanes.lead_with_largest(m);
  Mask<T> moving;
  LaneTop<T> top = majorant_of_sorted(lanes, m, k, moving);
  V delta = where(has_head, top.floor, mean);
  V fillers = where(has_head, top.fillers, slots);
  moving = moving & has_head;
  if (any(moving)) top.size = end;

  // Newton's method finds a longer one. A lane has converged when its head stops growing.
  for (int pass = 0; pass < 16 && any(moving); ++pass) {
    Sum<T> tail, tail_count;
    const auto body = [&](V a) FASTPERM_INLINE {
      tail.add(a <= delta, a);
      tail_count.count(a <= delta);
    };
    lanes.sweep(0, end, body, tail);
    const V left = tail_count.lanes() - T(int(end - k));  // k - |H|
    fallback = fallback | (moving & (left < V(T(1))));
    moving = moving & (left < fillers) & !fallback;
    fillers = where(moving, left, fillers);
    delta = where(moving, min(delta, tail.lanes() / left), delta);
  }
  fallback = fallback | moving;
  return {lanes.column, top.size, delta, fillers, max(lanes.column[0], delta)};
}

// Replaces the first k columns by u(x).
template <class T>
void lead_with_majorant(Lanes<T>& lanes, std::size_t k, Mask<T>& fallback) {
  const LaneTop<T> top = find_majorant(lanes, k, fallback);
  // Only the head needs sorting: whatever follows it is at most delta.
  const int longest_head = int(max_of_lanes(T(int(k)) - top.fillers));
  if (top.size > 8 && longest_head > 4) lanes.lead_with_largest(longest_head, top.size);
  for (std::size_t j = 0; j < k; ++j) lanes.column[j] = max(lanes.column[j], top.floor);
}

}  // namespace fastperm::FASTPERM_ISA
