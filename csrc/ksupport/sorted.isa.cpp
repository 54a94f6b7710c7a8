// The results that are k values in order: the k largest magnitudes, u(x), and s(x).
#include "ksupport/level.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

template <class T>
void largest_rows(const Rows<T>& rows) {
  const std::size_t n = rows.n;
  const std::size_t k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    lanes.lead_with_largest(k);
    lanes.write_columns(k, !lanes.needs_fallback());
    return lanes.needs_fallback();
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    write_sorted(rows.work, top_of(rows.x(i), n, select<1>(rows.work, rows.x(i), n, k)), k, rows.out(i));
  });
}

template <class T>
void majorant_rows(const Rows<T>& rows) {
  const std::size_t n = rows.n;
  const std::size_t k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    Mask<T> fallback = lanes.needs_fallback();
    lead_with_majorant(lanes, k, fallback);
    lanes.write_columns(k, !fallback);
    return fallback;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Buffer<T> buffer(rows.work.scratch, n);
    write_sorted(rows.work, find_majorant(rows.work, rows.x(i), n, k, buffer.data()), k, rows.out(i));
  });
}

// s(x)_i is the sum of all but the i - 1 largest magnitudes, over k - i + 1. Adding from the small end keeps each
// entry accurate, with Kahan's summation between runs of 16.
template <class T, class Number, class Round>
void replace_by_means(T* sorted, std::size_t k, Number rest, Round round) {
  Number lost = 0;
  for (std::size_t done = 0; done < k;) {
    Number run = Number(0) - lost;
    for (const std::size_t stop = std::min(k, done + 16); done < stop;) {
      ++done;
      T& entry = sorted[k - done];
      run = run + entry;
      entry = T(round((rest + run) / double(std::ptrdiff_t(done))));
    }
    const Number next = rest + run;
    lost = (next - rest) - run;
    rest = next;
  }
}

template <class T>
void tail_means_of(const Workspace& work, const T* x, std::size_t n, std::size_t k, T* out) {
  const Top<T> top = top_of(x, n, select<1>(work, x, n, k));
  if (!top.finite()) return fill(work, out, k, kNan<T>);

  // What lies beyond the k largest, in units of the k-th: its spare ties are counted, so that nothing cancels.
  const T unit = unit_of(top.floor);
  const Buffer<T> reaching(work.scratch, n);
  const Split<T> parts = split(work, x, n, previous(top.floor), 1 / unit, reaching.data());
  const Wide rest = Wide(parts.rest) * unit + Wide(top.floor) * (double(parts.above.size) - double(k));

  write_sorted(work, Top<T>{reaching.data(), parts.above.size, top.floor, top.head, top.filler}, k, out);
  if (double(out[0]) * double(n) < kLargest<double> / 2) {
    replace_by_means(out, k, rest.value(), [](double mean) { return mean; });
  } else {
    replace_by_means(out, k, rest, [](Wide mean) { return mean.value(); });
  }
}

template <class T>
void tail_means_rows(const Rows<T>& rows) {
  const std::size_t k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    lanes.lead_with_largest(k);
    Sum<T> rest;
    for_columns(lanes.column, k, lanes.sorted_end(k), [&](Vec<T> a) FASTPERM_INLINE { rest.add(a); }, rest);
    for (std::size_t j = k; j-- > 0;) {
      if (j % kCarryEvery == kCarryEvery - 1) rest.carry();
      rest.add(lanes.column[j]);
      lanes.column[j] = rest.lanes() / T(int(k - j));
    }
    lanes.write_columns(k, !lanes.needs_fallback());
    return lanes.needs_fallback();
  };
  for_rows(rows, kLongestInLanes, group,
           [&](std::size_t i) { tail_means_of(rows.work, rows.x(i), rows.n, k, rows.out(i)); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(largest, largest_rows);
FASTPERM_DEFINE_KERNEL(majorant, majorant_rows);
FASTPERM_DEFINE_KERNEL(tail_means, tail_means_rows);

}  // namespace fastperm::FASTPERM_ISA
