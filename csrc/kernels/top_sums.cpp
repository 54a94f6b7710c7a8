// Each lane has one row of A. A strip of rows is formed from the matrix and the factors, so A need never exist whole.
#include "search/top_sums.hpp"

#include "simd/network.hpp"
#include "simd/transpose.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Writes |A_ij| for the rows from `first` on to strip[j], with 0 for i = j. Spare lanes hold anything finite.
template <class T>
void form_strip(const TopSums<T>& task, std::size_t first, Vec<T>* spare, Vec<T>* strip) {
  constexpr std::size_t W = Vec<T>::size, kChains = 8;
  const std::size_t n = task.n, padded = task.padded, depth = task.depth;
  const T* rows[W];
  for (std::size_t i = 0; i < W; ++i) rows[i] = task.matrix + task.candidates[std::min(first + i, task.size - 1)] * n;

  std::fill(spare + task.size, spare + padded, Vec<T>(T(0)));
  const Variable* const slots = task.slots;
  Vec<T> square[W];
  std::size_t j = 0;
  for (; j + W <= n; j += W) {
    load_transposed([&](std::size_t i) FASTPERM_INLINE { return rows[i] + j; }, square);
#pragma GCC unroll 16
    for (std::size_t i = 0; i < W; ++i) spare[slots[j + i]] = square[i];
  }
  for (; j < n; ++j) {
    for (std::size_t i = 0; i < W; ++i) spare[slots[j]].raw[i] = rows[i][j];
  }

  for (j = 0; j < padded; j += kChains) {
    Vec<T> sums[kChains];
    copy_block<kChains>(spare + j, sums);
    for (const T *factor = task.factors, *end = factor + depth * padded; factor != end; factor += padded) {
      const Vec<T> own = load(factor + first);
#pragma GCC unroll 8
      for (std::size_t c = 0; c < kChains; ++c) sums[c] = fma(own, Vec<T>(factor[j + c]), sums[c]);
    }
#pragma GCC unroll 8
    for (std::size_t c = 0; c < kChains; ++c) strip[j + c] = abs(sums[c]);
  }
  for (std::size_t i = 0; i < W; ++i) strip[first + i].raw[i] = 0;
}

// Keeps the N largest of each lane sorted. A column matters only if it beats the count-th of them in some lane, and
// with the heavy columns first, few do. Those wait until there are N to merge.
template <std::size_t N, class T>
Vec<T> sum_of_few(const Vec<T>* strip, const T* v, std::size_t size, std::size_t count) {
  Vec<T> top[N], waiting[N];
#pragma GCC unroll 16
  for (std::size_t j = 0; j < N; ++j) top[j] = strip[j] * v[j];
  sort_block<N>(top);
  for (std::size_t j = N; j < size;) {
    const Vec<T> bar = top[count - 1];
    std::size_t found = 0;
    for (; j < size && found < N; ++j) {
      waiting[found] = strip[j] * v[j];
      found += any(bar < waiting[found]);
    }
    if (found == 0) break;
    std::fill(waiting + found, waiting + N, Vec<T>(T(0)));
    sort_block<N>(waiting);
#pragma GCC unroll 16
    for (std::size_t i = 0; i < N; ++i) top[i] = max(top[i], waiting[N - 1 - i]);
    finish_block<N>(top);
  }
  Vec<T> sum = top[0];
  for (std::size_t j = 1; j < count; ++j) sum = sum + top[j];
  return sum;
}

template <class T>
Vec<T> sum_of_many(const Vec<T>* strip, const TopSums<T>& task, Vec<T>* spare) {
  for (std::size_t j = 0; j < task.padded; ++j) spare[j] = strip[j] * task.v[j];
  const auto nothing = [](std::size_t) {};
  lead_with_largest(spare, task.size, task.count, nothing);
  Vec<T> sum = spare[0];
  for (std::size_t j = 1; j < task.count; ++j) sum = sum + spare[j];
  return sum;
}

template <class T>
bool all_top_sums(const TopSums<T>& task) {
  constexpr std::size_t W = Vec<T>::size;
  const Buffer<Vec<T>> spare(Scratch::of_this_thread(), task.padded + 1);
  for (std::size_t first = 0; first < task.size; first += W) {
    if (!task.kept && Clock::now() > task.deadline) return false;
    Vec<T>* const strip = task.kept ? reinterpret_cast<Vec<T>*>(task.kept + first * task.padded) : spare.data();
    if (!task.kept || !task.formed) form_strip(task, first, spare.data(), strip);
    const std::size_t count = task.count;
    store(task.sums + first, count <= 4    ? sum_of_few<4>(strip, task.v, task.size, count)
                             : count <= 8  ? sum_of_few<8>(strip, task.v, task.size, count)
                             : count <= 16 ? sum_of_few<16>(strip, task.v, task.size, count)
                                           : sum_of_many(strip, task, spare.data()));
  }
  return true;
}

}  // namespace

extern const TopSumsKernel top_sums;
const TopSumsKernel top_sums{all_top_sums<float>, all_top_sums<double>};

}  // namespace fastperm::FASTPERM_ISA
