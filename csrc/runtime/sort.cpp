#include "runtime/sort.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <new>
#include <numeric>
#include <utility>

#include "runtime/scratch.hpp"

namespace fastperm {
namespace {

Sorter float_sorter = nullptr, double_sorter = nullptr, uint64_sorter = nullptr;

template <class T>
void sort_with(Sorter sorter, T* values, std::size_t n) {
  if (n < 2) return;
  if (!sorter) return std::sort(values, values + n);
  if (sorter(values, std::ptrdiff_t(n), nullptr) < 0) throw std::bad_alloc();
}

// Copies x or its magnitudes. Returns false, with target[0] as sort_descending leaves it, if an entry is not finite.
template <class T, class Target>
bool copy_finite(const T* x, std::size_t n, bool magnitudes, Target* target) {
  bool finite = true;
  for (std::size_t i = 0; i < n; ++i) {
    finite &= std::isfinite(x[i]);
    target[i] = magnitudes ? std::fabs(x[i]) : x[i];
  }
  if (!finite) target[0] = std::any_of(target, target + n, [](Target v) { return std::isnan(v); }) ? NAN : INFINITY;
  return finite;
}

// An integer that falls as the value rises.
std::uint64_t rank_of(double value) {
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits ^ (((bits >> 63) - 1) >> 1);
}

int bit_length(std::uint64_t value) { return value == 0 ? 0 : 64 - __builtin_clzll(value); }

// An argsort chases a pointer for each comparison, and takes several times as long as a sort. So each index goes into
// the low bits of a key whose high bits are the leading ones of the value, and the keys are sorted. Values that agree
// in those bits are then sorted again among themselves, by the bits that were left out.
template <class Value>
void sort_by_keys(const Value& value_at, int index_bits, std::size_t n, double* sorted, std::uint64_t* indices) {
  const auto [least, most] = std::minmax_element(sorted, sorted + n);
  // One beyond each end, since 0 and -0 are equal but their ranks are not.
  const std::uint64_t first = rank_of(*most) - 1;
  const std::uint64_t last = rank_of(*least) + 1;
  const int dropped = std::max(bit_length(last - first) + index_bits - 64, 0);
  const auto leading = [&](double value) { return (rank_of(value) - first) >> dropped; };

  for (std::size_t j = 0; j < n; ++j) indices[j] |= leading(sorted[j]) << index_bits;
  sort_with(uint64_sorter, indices, n);
  const std::uint64_t mask = (std::uint64_t(1) << index_bits) - 1;
  for (std::size_t j = 0; j < n; ++j) {
    indices[j] &= mask;
    sorted[j] = value_at(indices[j]);
  }

  // Two neighbours out of order lie in a run of equal leading bits, which is sorted again.
  for (std::size_t j = 1; dropped > 0 && j < n; ++j) {
    if (sorted[j] <= sorted[j - 1]) continue;
    std::size_t begin = j - 1, end = j + 1;
    while (begin > 0 && leading(sorted[begin - 1]) == leading(sorted[j])) --begin;
    while (end < n && leading(sorted[end]) == leading(sorted[j])) ++end;
    sort_by_keys(value_at, index_bits, end - begin, sorted + begin, indices + begin);
    j = end;
  }
}

// Rows of these lengths are sorted by radix. An item is a key of 32 bits above an index of 32.
constexpr std::size_t kShortestForRadix = 40, kLongestForRadix = UINT32_MAX;

// The items also pass through the array of doubles.
using Item [[gnu::may_alias]] = std::uint64_t;

// Sorts the items with the keys key_at(0), key_at(1), ... into `items`, the least significant digit first.
template <int Digits, class Key>
void radix_sort(Key key_at, int key_bits, std::size_t n, Item* items, Item* spare) {
  constexpr int kWidestDigit = Digits == 2 ? 12 : Digits == 3 ? 11 : 8;
  const int digit_bits = (key_bits + Digits - 1) / Digits;
  const std::uint32_t last_digit = (1u << digit_bits) - 1;
  std::uint32_t offsets[Digits][1 << kWidestDigit];
  for (auto& counts : offsets) std::fill_n(counts, last_digit + 1, 0);

  Item* from = Digits % 2 == 0 ? items : spare;
  Item* to = Digits % 2 == 0 ? spare : items;
#pragma GCC unroll 2
  for (std::size_t j = 0; j < n; ++j) {
    const std::uint64_t key = key_at(j);
    from[j] = key << 32 | j;
#pragma GCC unroll 4
    for (int d = 0; d < Digits; ++d) ++offsets[d][key >> (d * digit_bits) & last_digit];
  }
  std::uint32_t before[Digits] = {};
  for (std::uint32_t digit = 0; digit <= last_digit; ++digit) {
#pragma GCC unroll 4
    for (int d = 0; d < Digits; ++d) before[d] += std::exchange(offsets[d][digit], before[d]);
  }
  for (int d = 0; d < Digits; ++d) {
    std::uint32_t* const next = offsets[d];
    const int shift = 32 + d * digit_bits;
#pragma GCC unroll 4
    for (std::size_t j = 0; j < n; ++j) {
      const std::uint64_t item = from[j];
      to[next[item >> shift & last_digit]++] = item;
    }
    std::swap(from, to);
  }
}

// Sorts by key_of(value), which has `key_bits` bits and does not rise with the value. Entries that share a key are then
// put in order by insertion, or by sort_by_keys if that takes many steps.
template <class Value, class Key>
void sort_by_radix(Value value_at, Key key_of, int key_bits, std::size_t n, double* sorted, std::uint64_t* indices) {
  constexpr std::size_t kMostSteps = 16, kAhead = 32;
  const auto key_at = [=](std::size_t j) { return key_of(value_at(j)); };
  Item* const spare = reinterpret_cast<Item*>(sorted);
  const auto sort = key_bits <= 24 ? radix_sort<2, decltype(key_at)>
                    : n >= 1024    ? radix_sort<3, decltype(key_at)>
                                   : radix_sort<4, decltype(key_at)>;
  sort(key_at, key_bits, n, indices, spare);

  const auto unpack = [=](std::size_t j) {
    indices[j] = std::uint32_t(indices[j]);
    return sorted[j] = value_at(indices[j]);
  };
  double least = INFINITY;
  for (std::size_t j = 0; j < n; ++j) {
    __builtin_prefetch(value_at.x + std::uint32_t(indices[std::min(j + kAhead, n - 1)]));
    const double value = unpack(j);
    if (__builtin_expect(value <= least, true)) {
      least = value;
      continue;
    }
    std::size_t begin = j;
    for (; begin > 0 && sorted[begin - 1] < value && j - begin < kMostSteps; --begin) {
      std::swap(sorted[begin - 1], sorted[begin]);
      std::swap(indices[begin - 1], indices[begin]);
    }
    if (j - begin < kMostSteps) continue;
    const std::uint64_t key = key_of(value);
    while (begin > 0 && key_of(sorted[begin - 1]) == key) --begin;
    while (j + 1 < n && indices[j + 1] >> 32 == key) unpack(++j);
    sort_by_keys(value_at, bit_length(n - 1), j + 1 - begin, sorted + begin, indices + begin);
    least = sorted[j];
  }
}

// Whether a sample says that many distinct values lie in a small part of the range.
template <class Value>
bool is_crowded(Value value_at, std::size_t n, double range) {
  constexpr std::size_t kPairs = 24;
  const std::size_t step = (n - 1) / kPairs;
  int close = 0;
  for (std::size_t i = 0; i < kPairs; ++i) {
    const double distance = std::fabs(value_at(i * step) - value_at((i + 1) * step));
    close += (0 < distance) & (distance < range / 1024);
  }
  return close > 3;
}

// Keys that are spaced evenly over the range tell most entries apart with a few bits more than an index has. Where the
// values are crowded, the keys are their leading bits instead, which are spaced by the logarithm.
template <class Value>
void sort_in_range(Value value_at, double least, double most, std::size_t n, double* sorted, std::uint64_t* indices) {
  // Two digits are the quicker while a row stays in the L2 cache, even if more entries then share a key.
  const int key_bits = std::min(bit_length(n - 1) + 6, n <= (1 << 18) ? 24 : 32);
  const double range = most - least;
  if (0x1p-900 < range && range < 0x1p900 && !is_crowded(value_at, n, range)) {
    const double scale = double((std::int64_t(1) << key_bits) - 1) / range;
    const auto even = [=](double value) { return std::uint64_t(std::int64_t((most - value) * scale)); };
    return sort_by_radix(value_at, even, key_bits, n, sorted, indices);
  }
  // Adding 0 turns -0 into 0, so that equal values have one rank.
  const std::uint64_t first = rank_of(most + 0.0);
  const int dropped = std::max(bit_length(rank_of(least + 0.0) - first) - 32, 0);
  const auto leading = [=](double value) { return (rank_of(value + 0.0) - first) >> dropped; };
  sort_by_radix(value_at, leading, 32, n, sorted, indices);
}

// The least and the largest value. The second is NaN if any value is not finite.
template <class Value>
std::pair<double, double> extremes(Value value_at, std::size_t n) {
  typedef double Pair __attribute__((vector_size(16)));
  Pair least = {value_at(n - 1), value_at(n - 1)}, most = least, zero = least * 0;
  for (std::size_t j = 0; j + 1 < n; j += 2) {
    const Pair values = {value_at(j), value_at(j + 1)};
    least = least < values ? least : values;
    most = most > values ? most : values;
    zero += values * 0;
  }
  return {std::min(least[0], least[1]), std::max(most[0], most[1]) + (zero[0] + zero[1])};
}

template <class Value>
bool is_descending(Value value_at, std::size_t n) {
  std::size_t j = 1;
  while (j < n && value_at(j) <= value_at(j - 1)) ++j;
  return j == n;
}

template <class T, bool Magnitudes>
struct Values {
  const T* x;
  double operator()(std::uint64_t i) const { return Magnitudes ? std::fabs(x[i]) : x[i]; }
};

template <class T, bool Magnitudes>
void sort_values(Values<T, Magnitudes> value_at, std::size_t n, double* sorted, std::uint64_t* indices) {
  if (kShortestForRadix <= n && n <= kLongestForRadix && !is_descending(value_at, n)) {
    const auto [least, most] = extremes(value_at, n);
    if (std::isfinite(most)) return sort_in_range(value_at, least, most, n, sorted, indices);
  }
  std::iota(indices, indices + n, 0);
  if (!copy_finite(value_at.x, n, Magnitudes, sorted) || std::is_sorted(sorted, sorted + n, std::greater<>())) return;
  sort_by_keys(value_at, bit_length(n - 1), n, sorted, indices);
}

}  // namespace

void use_sorters(Sorter for_float, Sorter for_double, Sorter for_uint64) {
  float_sorter = for_float;
  double_sorter = for_double;
  uint64_sorter = for_uint64;
}

void sort_ascending(float* values, std::size_t n) { sort_with(float_sorter, values, n); }
void sort_ascending(double* values, std::size_t n) { sort_with(double_sorter, values, n); }

template <class T>
void sort_descending(const T* x, std::size_t n, bool magnitudes, double* sorted) {
  if (!copy_finite(x, n, magnitudes, sorted) || std::is_sorted(sorted, sorted + n, std::greater<>())) return;
  if constexpr (std::is_same_v<T, double>) {
    if (!std::is_sorted(sorted, sorted + n)) sort_ascending(sorted, n);
    std::reverse(sorted, sorted + n);
  } else {
    const Buffer<T> narrow(Scratch::of_this_thread(), n);
    std::copy_n(sorted, n, narrow.data());
    sort_ascending(narrow.data(), n);
    std::reverse_copy(narrow.data(), narrow.data() + n, sorted);
  }
}

template <class T>
void sort_with_indices(const T* x, std::size_t n, bool magnitudes, double* sorted, std::uint64_t* indices) {
  if (magnitudes) return sort_values(Values<T, true>{x}, n, sorted, indices);
  sort_values(Values<T, false>{x}, n, sorted, indices);
}

template void sort_descending(const float*, std::size_t, bool, double*);
template void sort_descending(const double*, std::size_t, bool, double*);
template void sort_with_indices(const float*, std::size_t, bool, double*, std::uint64_t*);
template void sort_with_indices(const double*, std::size_t, bool, double*, std::uint64_t*);

}  // namespace fastperm
