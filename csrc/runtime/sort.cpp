#include "runtime/sort.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <new>
#include <numeric>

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
  std::iota(indices, indices + n, 0);
  if (!copy_finite(x, n, magnitudes, sorted) || std::is_sorted(sorted, sorted + n, std::greater<>())) return;
  const auto value_at = [=](std::uint64_t i) -> double { return magnitudes ? std::fabs(x[i]) : x[i]; };
  sort_by_keys(value_at, bit_length(n - 1), n, sorted, indices);
}

template void sort_descending(const float*, std::size_t, bool, double*);
template void sort_descending(const double*, std::size_t, bool, double*);
template void sort_with_indices(const float*, std::size_t, bool, double*, std::uint64_t*);
template void sort_with_indices(const double*, std::size_t, bool, double*, std::uint64_t*);

}  // namespace fastperm
