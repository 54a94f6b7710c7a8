#include "primitives/passes.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
SumAndMax<T> sum_and_max(const Workspace& work, const T* x, std::size_t n) {
  return reduce_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    Sum<T> sum;
    Peak<T> largest;
    const auto body = [&](Vec<T> v) FASTPERM_INLINE {
      sum.add(abs(v));
      largest.add(abs(v));
    };
    scan(work.ahead, x + begin, length, T(0), body, sum);
    return SumAndMax<T>{sum.total(), largest.value()};
  });
}

template <class T>
T peak(const Workspace& work, const T* x, std::size_t n) {
  // Here the sum counts NaNs.
  const SumAndMax<T> found = reduce_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    Sum<T> nans;
    Peak<T> largest;
    const auto body = [&](Vec<T> v) FASTPERM_INLINE {
      nans.count(exceeds(v, Vec<T>(kInfinity<T>)));
      largest.add(abs(v));
    };
    scan(work.ahead, x + begin, length, T(0), body, nans);
    return SumAndMax<T>{nans.total(), largest.value()};
  });
  return found.sum > 0 ? kNan<T> : found.largest;
}

// Not inlined: next to the calls in split(), GCC 12 keeps the sum on the stack, which doubles the time.
template <class T>
__attribute__((noinline)) static Split<T> split_block(Prefetcher& ahead, const T* x, std::size_t n, T cutoff, T scale,
                                                      T* buffer) {
  const Vec<T> limit = cutoff;
  const Vec<T> factor = scale;
  Sum<T> rest;
  const auto above = [&](Vec<T> a) FASTPERM_INLINE { return limit < a; };
  const auto body = [&](Vec<T> a) FASTPERM_INLINE { rest.add_product(!above(a), a, factor); };
  const auto magnitude = [](Vec<T> v) FASTPERM_INLINE { return abs(v); };
  T* const end = scan_and_compact(ahead, x, n, buffer, magnitude, above, body, rest);
  return {{buffer, std::size_t(end - buffer)}, rest.total()};
}

template <class T>
Split<T> split(const Workspace& work, const T* x, std::size_t n, T cutoff, T scale, T* buffer) {
  // A long row often has nothing to keep. Without a compress instruction, finding that out takes half as long as a
  // compaction.
  constexpr std::size_t kRun = 2048;
  const bool looks_first = !kCompressIsNative && n > kBlock && scale == 1;
  return reduce_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    std::size_t skipped = 0;
    double sum = 0;
    for (; looks_first && skipped + kRun <= length; skipped += kRun) {
      const SumAndMax<T> run = sum_and_max(work, x + begin + skipped, kRun);
      if (run.largest > cutoff) break;
      sum += run.sum;
    }
    Split<T> parts = split_block(work.ahead, x + begin + skipped, length - skipped, cutoff, scale, buffer + begin);
    parts.rest += sum;
    return parts;
  });
}

// One pick from each of equal stretches, which suits sorted rows, at a pseudo-random offset, which suits periodic
// ones. On a long row a pick is a run of 8, since a cache miss costs more than the entries are worth.
template <class T>
void sample(const T* x, std::size_t n, T* values, std::size_t m) {
  const auto pick = [&](auto run) FASTPERM_INLINE {
    const std::size_t picks = m / run;
    const std::size_t stretch = n >> __builtin_ctzll(picks);
    const std::size_t leeway = stretch - run + 1;
    std::uint64_t state = n;
    for (std::size_t i = 0; i < picks; ++i) {
      state += 0x9e3779b97f4a7c15;  // multiples of the golden ratio spread evenly
      const std::size_t offset = (state >> 44) * leeway >> 20;
      std::memcpy(values + i * run, x + i * stretch + offset, run * sizeof(T));
    }
  };
  n > kBlock ? pick(std::integral_constant<std::size_t, 8>{}) : pick(std::integral_constant<std::size_t, 1>{});
  transform(values, m, values, [](Vec<T> v) { return min(abs(v), Vec<T>(kLargest<T>)); });
}

template SumAndMax<float> sum_and_max(const Workspace&, const float*, std::size_t);
template SumAndMax<double> sum_and_max(const Workspace&, const double*, std::size_t);
template float peak(const Workspace&, const float*, std::size_t);
template double peak(const Workspace&, const double*, std::size_t);
template Split<float> split(const Workspace&, const float*, std::size_t, float, float, float*);
template Split<double> split(const Workspace&, const double*, std::size_t, double, double, double*);
template void sample(const float*, std::size_t, float*, std::size_t);
template void sample(const double*, std::size_t, double*, std::size_t);

}  // namespace fastperm::FASTPERM_ISA
