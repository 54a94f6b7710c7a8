// The level delta(x), and with it u(x), without sorting.
//
// delta is the largest root of  sum min(a, delta) = k delta.  For any set H of fewer than k entries, the mean
// s(H) = (sum of a outside H) / (k - |H|) is at least delta, with equality when H is the head {a > delta}.
// So  delta <- s({a > delta})  falls from s({}) = |x|_1 / k to the root, and is there when the head stops growing.
// It is Newton's method on a concave function.
#pragma once

#include "kernels/top.hpp"

namespace fastperm::FASTPERM_ISA {

// u(x). `buffer` has room for n entries, and holds the head.
template <class T>
Top<T> find_majorant(const Workspace& work, const T* x, std::size_t n, std::size_t k, T* buffer);

// The same in lanes. Adds to `failed` the lanes where it is slow, or where rounding lets the head reach k.
template <class T>
LaneTop<T> find_majorant(const Lanes<T>& lanes, std::size_t k, Mask<T>& failed) {
  using V = Vec<T>;
  const V slots = T(int(k)), largest = lanes.largest();
  V delta = lanes.total / slots, fillers = slots;
  Mask<T> moving = (delta < largest) & !failed;
  const std::size_t columns_with_head = any(moving) ? lanes.n : 0;

  for (int pass = 0; pass < 16 && any(moving); ++pass) {
    Sum<T> tail, tail_count;
    const auto body = [&](V a) FASTPERM_INLINE {
      tail.add(a <= delta, a);
      tail_count.count(a <= delta);
    };
    lanes.sweep(0, lanes.n, body, tail);
    const V left = tail_count.lanes() - T(int(lanes.n - k));
    failed = failed | (moving & (left < V(T(1))));
    moving = moving & (left < fillers) & !failed;
    fillers = where(moving, left, fillers);
    delta = where(moving, min(delta, tail.lanes() / left), delta);
  }
  failed = failed | moving;
  return {lanes.column, columns_with_head, delta, fillers, max(largest, delta)};
}

// Replaces the first k columns by u(x).
template <class T>
void lead_with_majorant(Lanes<T>& lanes, std::size_t k, Mask<T>& failed) {
  const LaneTop<T> top = find_majorant(lanes, k, failed);
  // Only the head needs sorting: whatever follows it is at most delta.
  const int longest_head = int(max_of_lanes(T(int(k)) - top.fillers));
  if (longest_head > 0) lanes.lead_with_largest(longest_head);
  for (std::size_t j = 0; j < k; ++j) lanes.column[j] = max(lanes.column[j], top.floor);
}

}  // namespace fastperm::FASTPERM_ISA
