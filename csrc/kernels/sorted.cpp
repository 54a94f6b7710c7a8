// The results that are k values in order: the k largest magnitudes, u(x), and s(x).
#include "kernels/level.hpp"
#include "runtime/sort.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Writes the k entries of `top`, downwards.
template <class T>
void write_sorted(const Workspace& work, const Top<T>& top, std::size_t k, T* out) {
  if (!top.finite()) return fill(work, out, k, kNan<T>);
  const Buffer<T> head(work.scratch, top.size);
  split(work, top.values, top.size, top.floor, T(1), head.data());
  sort_upwards(head.data(), top.head);
  std::reverse_copy(head.data(), head.data() + top.head, out);
  fill(work, out + top.head, k - top.head, top.rounded_filler());
}

template <class T>
void largest_rows(const Rows<T>& rows) {
  const std::size_t n = rows.n, k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    lanes.lead_with_largest(k);
    lanes.write_columns(k, !lanes.unusual());
    return lanes.unusual();
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    write_sorted(rows.work, top_of(rows.x(i), n, select<1>(rows.work, rows.x(i), n, k)), k, rows.out(i));
  });
}

template <class T>
void majorant_rows(const Rows<T>& rows) {
  const std::size_t n = rows.n, k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    Mask<T> failed = lanes.unusual();
    const LaneTop<T> top = find_majorant(lanes, k, failed);
    // Only the head needs sorting: whatever follows it is at most delta.
    const int longest_head = int(max_of_lanes(T(int(k)) - top.fillers));
    if (longest_head > 0) lanes.lead_with_largest(longest_head);
    for (std::size_t j = 0; j < k; ++j) lanes.column[j] = max(lanes.column[j], top.floor);
    lanes.write_columns(k, !failed);
    return failed;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Buffer<T> buffer(rows.work.scratch, n);
    write_sorted(rows.work, find_majorant(rows.work, rows.x(i), n, k, buffer.data()), k, rows.out(i));
  });
}

// s(x)_i is the sum of all but the i - 1 largest magnitudes, over k - i + 1. Adding from the small end keeps each
// entry accurate.
template <class T>
void tail_means_of(const Workspace& work, const T* x, std::size_t n, std::size_t k, T* out) {
  const Top<T> top = top_of(x, n, select<1>(work, x, n, k));
  if (!top.finite()) return fill(work, out, k, kNan<T>);

  // What lies beyond the k largest, in units of the k-th: its spare ties are counted, so that nothing cancels.
  const T unit = unit_of(top.floor);
  const Buffer<T> reaching(work.scratch, n);
  const Split<T> parts = split(work, x, n, previous(top.floor), 1 / unit, reaching.data());
  Wide sum = Wide(parts.rest) * unit + Wide(top.floor) * (double(parts.above.size) - double(k)), lost = 0;

  write_sorted(work, Top<T>{reaching.data(), parts.above.size, top.floor, top.head, top.filler}, k, out);
  for (std::size_t i = k; i-- > 0;) {  // Kahan's summation
    const Wide term = Wide(out[i]) - lost, next = sum + term;
    lost = (next - sum) - term;
    sum = next;
    out[i] = T((sum / double(k - i)).value());
  }
}

template <class T>
void tail_means_rows(const Rows<T>& rows) {
  const std::size_t k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    lanes.lead_with_largest(k);
    Sum<T> rest;
    for_columns(lanes.column, k, lanes.sorted_end(k), [&](Vec<T> a) FASTPERM_INLINE { rest.add(a); });
    for (std::size_t j = k; j-- > 0;) {
      rest.add(lanes.column[j]);
      lanes.column[j] = rest.lanes() / T(int(k - j));
    }
    lanes.write_columns(k, !lanes.unusual());
    return lanes.unusual();
  };
  for_rows(rows, kLongestInLanes, group,
           [&](std::size_t i) { tail_means_of(rows.work, rows.x(i), rows.n, k, rows.out(i)); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(largest, largest_rows);
FASTPERM_DEFINE_KERNEL(majorant, majorant_rows);
FASTPERM_DEFINE_KERNEL(tail_means, tail_means_rows);

}  // namespace fastperm::FASTPERM_ISA
