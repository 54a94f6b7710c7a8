#include "primitives/entries.hpp"

#include "primitives/select.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

constexpr std::size_t W = Doubles::size;

// A function that says which of a vector of entries, in the row's own type, exceed the cutoff or are NaN.
template <class T>
FASTPERM_INLINE inline auto tester(Entries<T> row, T cutoff) {
  const auto kept = ~Vec<T>(T(row.magnitudes ? -0.0 : 0.0)).bits();
  return [kept, x = row.x, limit = Vec<T>(cutoff)](std::size_t j)
             FASTPERM_INLINE { return exceeds(Vec<T>::from_bits(load(x + j).bits() & kept), limit); };
}

// Few steps have an entry to keep, and a branch on that would be mispredicted. So a first loop lists the steps for
// which hit(j) holds, and a second calls take(j) on those. Returns the index after the last whole step.
template <std::size_t Step, class T, class Hit, class Take>
FASTPERM_INLINE inline std::size_t for_hits(Prefetcher& pacer, Entries<T> row, Hit hit, Take take) {
  constexpr std::size_t kListed = 256;
  std::size_t begin = 0;
  while (begin + Step <= row.n) {
    std::size_t hits[kListed];
    std::size_t count = 0;
    const std::size_t length = std::min(row.n - begin, kListed * Step);
    begin += for_steps<Step, T>(pacer, row.x + begin, nullptr, length, [&](std::size_t j) FASTPERM_INLINE {
      hits[count] = begin + j;
      count += hit(begin + j);
    });
    for (std::size_t i = 0; i < count; ++i) take(hits[i]);
  }
  return begin;
}

template <class T>
Between keep_in_block(Prefetcher& pacer, Entries<T> row, double lower, double upper, double* buffer) {
  const auto read = row.reader();
  const Doubles low = lower, high = upper;
  double* end = buffer;
  Count<double> above;
  std::size_t j;
  const auto keep = [&](std::size_t i) FASTPERM_INLINE {
    const Doubles a = read(i), b = read(i + W);
    end = compress(end, (low < a) & (a < high), a);
    end = compress(end, (low < b) & (b < high), b);
  };
  if (upper == kInfinity<double>) {
    j = for_hits<2 * W>(
        pacer, row, [&](std::size_t i) FASTPERM_INLINE { return any(low < max(read(i), read(i + W))); }, keep);
  } else {
    const auto hit = [&](std::size_t i) FASTPERM_INLINE {
      const Doubles a = read(i), b = read(i + W);
      above.add(high <= a);
      above.add(high <= b);
      return any(((low < a) & !(high <= a)) | ((low < b) & !(high <= b)));
    };
    j = for_hits<2 * W>(pacer, row, hit, keep);
  }
  std::size_t reaching = above.total();
  for (; j < row.n; ++j) {
    const double entry = row[j];
    *end = entry;
    end += (lower < entry) & (entry < upper);
    reaching += upper <= entry;
  }
  return {{buffer, std::size_t(end - buffer)}, reaching};
}

// Where a block first breaks a rule, or the length of the row.
struct First {
  std::size_t index;
  void operator+=(const First& next) { index = std::min(index, next.index); }
};

}  // namespace

template <class T>
std::size_t count_above(const Workspace& work, Entries<T> row, double cutoff) {
  constexpr std::size_t V = Vec<T>::size;
  const T limit = narrow_down<T>(cutoff);
  return reduce_blocks(work, row.n, [&](std::size_t begin, std::size_t length) {
    const Entries<T> block = row.part(begin, length);
    const auto above = tester(block, limit);
    Count<T> count;
    std::size_t j = for_steps<4 * V, T>(work.ahead, block.x, nullptr, length, [&](std::size_t i) FASTPERM_INLINE {
#pragma GCC unroll 4
      for (std::size_t part = 0; part < 4; ++part) count.add(above(i + part * V));
    });
    for (; j + V <= length; j += V) count.add(above(j));
    std::size_t total = count.total();
    for (; j < length; ++j) total += !(block[j] <= limit);
    return total;
  });
}

template <class T>
std::size_t find_above(const Workspace& work, Entries<T> row, double cutoff, std::size_t* indices) {
  constexpr std::size_t V = Vec<T>::size;
  const T limit = narrow_down<T>(cutoff);
  const auto pass = [&](std::size_t begin, std::size_t length) {
    const Entries<T> block = row.part(begin, length);
    const auto above = tester(block, limit);
    std::size_t* end = indices + begin;
    const auto hit = [&](std::size_t j) FASTPERM_INLINE { return any(above(j) | above(j + V)); };
    const auto take = [&](std::size_t j) FASTPERM_INLINE {
      unsigned bits = lane_bits(above(j)) | lane_bits(above(j + V)) << V;
      do {
        *end++ = begin + j + __builtin_ctz(bits);
        bits &= bits - 1;
      } while (bits != 0);
    };
    for (std::size_t j = for_hits<2 * V>(work.ahead, block, hit, take); j < length; ++j) {
      *end = begin + j;
      end += !(block[j] <= limit);
    }
    return Kept<std::size_t>{indices + begin, std::size_t(end - (indices + begin))};
  };
  return reduce_blocks(work, row.n, pass).size;
}

template <class T>
Between keep_between(const Workspace& work, Entries<T> row, double lower, double upper, double* buffer) {
  return reduce_blocks(work, row.n, [&](std::size_t begin, std::size_t length) {
    return keep_in_block(work.ahead, row.part(begin, length), lower, upper, buffer + begin);
  });
}

template <class T>
SumAbove sum_above(const Workspace& work, Entries<T> row, double cutoff) {
  return reduce_blocks(work, row.n, [&](std::size_t begin, std::size_t length) {
    const Entries<T> block = row.part(begin, length);
    const auto read = block.reader();
    const Doubles limit = cutoff;
    DoubleDouble<Doubles> even, odd;
    Doubles least = kInfinity<double>, largest = kMinusInfinity;
    Count<double> count;
    const auto add = [&](DoubleDouble<Doubles>& sum, Doubles v) FASTPERM_INLINE {
      const Mask<double> above = exceeds(v, limit);
      sum += where(above, v, Doubles(0.0));
      count.add(above);
      largest = max(largest, v);
    };
    std::size_t j = for_steps<2 * W, T>(work.ahead, block.x, nullptr, length, [&](std::size_t i) FASTPERM_INLINE {
      add(even, read(i));
      add(odd, read(i + W));
      least = min(least, min(read(i), read(i + W)));
    });
    for (; j < length; j += W) {
      add(even, block.padded(j, kMinusInfinity));
      least = min(least, block.padded(j, kInfinity<double>));
    }
    even += odd;
    SumAbove total{{}, count.total(), -max_of_lanes(Doubles(0.0) - least), max_of_lanes(largest)};
    for (std::size_t lane = 0; lane < W; ++lane) total.sum += DoubleDouble<double>{even.high[lane], even.low[lane]};
    return total;
  });
}

// The selection works on magnitudes. So it is given the entries of the answer's sign, and zeros for the others.
template <class T>
double kth_largest(const Workspace& work, Entries<T> row, std::size_t k) {
  if (row.magnitudes) return select<1>(work, row.x, row.n, k).kth;
  const bool positive = k <= count_above(work, row, 0);
  const Doubles sign = positive ? 1.0 : -1.0;
  const Buffer<T> side(work.scratch, row.n);
  map_entries(work, row.x, row.n, side.data(),
              [sign](Doubles v) FASTPERM_INLINE { return min(max(v * sign, Doubles(0.0)), Doubles(kLargest<T>)); });
  return sign[0] * select<1>(work, side.data(), row.n, positive ? k : row.n + 1 - k).kth;
}

template <class T>
std::size_t descending_length(const Workspace& work, const T* w, std::size_t n, T least) {
  constexpr std::size_t V = Vec<T>::size;
  if (!(least <= w[0] && w[0] <= kLargest<T>)) return 0;
  // Pair j is w[j] and w[j + 1].
  const auto pass = [&](std::size_t begin, std::size_t length) {
    const auto falls = [&](std::size_t j) FASTPERM_INLINE { return load(w + j + 1) <= load(w + j); };
    Mask<T> in_order = Vec<T>(T(0)) == Vec<T>(T(0));
    const std::size_t checked = for_steps<2 * V, T>(
        work.ahead, w + begin, nullptr, length,
        [&](std::size_t j) FASTPERM_INLINE { in_order = in_order & (falls(begin + j) & falls(begin + j + V)); });
    const std::size_t end = begin + length;
    std::size_t j = all(in_order) ? begin + checked : begin;
    while (j < end && w[j + 1] <= w[j]) ++j;
    return First{j < end ? j + 1 : n};
  };
  const std::size_t length = reduce_blocks(work, n - 1, pass).index;
  if (least <= w[length - 1]) return length;
  return std::size_t(std::partition_point(w, w + length, [least](T entry) { return least <= entry; }) - w);
}

#define FASTPERM_INSTANTIATE(T)                                                         \
  template std::size_t count_above(const Workspace&, Entries<T>, double);               \
  template std::size_t find_above(const Workspace&, Entries<T>, double, std::size_t*);  \
  template Between keep_between(const Workspace&, Entries<T>, double, double, double*); \
  template SumAbove sum_above(const Workspace&, Entries<T>, double);                    \
  template double kth_largest(const Workspace&, Entries<T>, std::size_t);               \
  template std::size_t descending_length(const Workspace&, const T*, std::size_t, T)

FASTPERM_INSTANTIATE(float);
FASTPERM_INSTANTIATE(double);

}  // namespace fastperm::FASTPERM_ISA
