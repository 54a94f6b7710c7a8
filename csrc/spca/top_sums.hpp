// The largest weighted entries in each row of |A| = |Sigma + F'F|, over the candidates of the search.
//
// Each lane has one row. A strip of rows is formed from Sigma and F, so a large A need never exist whole.
#pragma once

#include "simd/network.hpp"
#include "simd/transpose.hpp"
#include "spca/dominance.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
class Strips {
  static constexpr std::size_t W = Vec<T>::size;
  // The bytes of |A| that are cached between passes: always, and on request.
  static constexpr std::size_t kAlwaysCached = 4 << 20;
  static constexpr std::size_t kMostCached = 64 << 20;

 public:
  // Arrays over the candidates are padded with zeros to this length.
  const std::size_t padded;

  Strips(Dominance& task, const T* matrix, Scratch& scratch)
      : padded((task.size + kNetworkBlock - 1) / kNetworkBlock * kNetworkBlock),
        task_(task),
        matrix_(matrix),
        caches_(padded * padded * sizeof(T) <= kAlwaysCached),
        has_room_(caches_ || (task.may_split && padded * padded * sizeof(T) <= kMostCached)),
        gathers_(4 * task.size < task.n),
        factors_(scratch, task.depth * padded),
        slots_(scratch, task.n),
        buffer_(scratch, padded + 1),
        cache_(scratch, has_room_ ? padded * padded / W : 0) {
    const Candidate* const candidates = task.candidates;
    for (std::size_t t = 0; t < task.depth; ++t) {
      T* const row = &factors_[t * padded];
      store_zeros(row + padded - kNetworkBlock);
      for (std::size_t i = 0; i < task.size; ++i) row[i] = T(task.factors[t * task.n + candidates[i].variable]);
    }
    if (gathers_) return;
    std::fill_n(slots_.data(), task.n, Variable(padded));
    for (std::size_t i = 0; i < task.size; ++i) slots_[candidates[i].variable] = Variable(i);
  }

  // |F_i|^2 for the rows from `first` on.
  Vec<T> squared_lengths(std::size_t first) const {
    Vec<T> sum = T(0);
    for (std::size_t t = 0; t < task_.depth; ++t) {
      const Vec<T> factor = load(&factors_[t * padded + first]);
      sum = fma(factor, factor, sum);
    }
    return sum;
  }

  // Calls visit(first, top) for each strip, where top[0..terms) are the largest |A_ij| weights_j of the rows from
  // `first` on, in descending order. Lanes past the last row hold anything finite. Returns false if the deadline came
  // first.
  template <class Visit>
  bool for_largest(const T* weights, Visit visit) {
    return for_each([&](std::size_t first, const Vec<T>* strip) {
      select(strip, weights);
      visit(first, buffer_.data());
    });
  }

  // The same, but it calls visit(first, strip), where strip[j] is |A_ij|, or 0 for i = j.
  template <class Visit>
  bool for_each(Visit visit) {
    const std::size_t size = task_.size;
    task_.work += size * size * (4 + (cached_ ? 0 : task_.depth)) / 4;
    if (size > 100 && Clock::now() > task_.deadline) return false;
    for (std::size_t first = 0; first < size; first += W) {
      if (!caches_ && Clock::now() > task_.deadline) return false;
      Vec<T>* const strip = caches_ ? &cache_[first / W * padded] : buffer_.data();
      if (!cached_) form(first, strip);
      visit(first, strip);
    }
    cached_ = caches_;
    return true;
  }

  // A large cache pays for its first touch only over many passes.
  void cache_if_room() { caches_ = has_room_; }

 private:
  static void store_zeros(T* block) {
    for (std::size_t i = 0; i < kNetworkBlock; i += W) store(block + i, Vec<T>(T(0)));
  }

  // Writes the columns of Sigma to buffer_. Whole rows are transposed unless few of their entries are wanted.
  void read_columns(std::size_t first) {
    const std::size_t n = task_.n;
    const std::size_t size = task_.size;
    const Candidate* const candidates = task_.candidates;
    Vec<T>* const columns = buffer_.data();
    const T* rows[W];
    for (std::size_t i = 0; i < W; ++i) rows[i] = matrix_ + candidates[std::min(first + i, size - 1)].variable * n;
    const auto gather = [&](std::size_t variable, std::size_t slot) FASTPERM_INLINE {
      T* const lanes = reinterpret_cast<T*>(columns + slot);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < W; ++i) lanes[i] = rows[i][variable];
    };

    std::fill(columns + size, columns + padded, Vec<T>(T(0)));
    if (gathers_ || n < W) {
      for (std::size_t j = 0; j < size; ++j) gather(candidates[j].variable, j);
      return;
    }
    const Variable* const slots = slots_.data();
    for (std::size_t next = 0; next < n; next += W) {
      const std::size_t j = std::min(next, n - W);  // the last square overlaps the one before
      Vec<T> square[W];
      load_transposed([&](std::size_t i) FASTPERM_INLINE { return rows[i] + j; }, square);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < W; ++i) columns[slots[j + i]] = square[i];
    }
  }

  // Writes |A_ij| to strip[j], with 0 for i = j.
  void form(std::size_t first, Vec<T>* strip) {
    constexpr std::size_t kChains = 8;  // independent sums, which hide the latency of fma
    read_columns(first);
    const std::size_t length = padded;
    const T* const factors = factors_.data();
    const T* const end = factors + task_.depth * length;
    for (std::size_t j = 0; j < length; j += kChains) {
      Vec<T> sums[kChains];
      copy_block<kChains>(&buffer_[j], sums);
      for (const T* factor = factors; factor != end; factor += length) {
        const Vec<T> own = load(factor + first);
#pragma GCC unroll 8
        for (std::size_t c = 0; c < kChains; ++c) sums[c] = fma(own, Vec<T>(factor[j + c]), sums[c]);
      }
#pragma GCC unroll 8
      for (std::size_t c = 0; c < kChains; ++c) strip[j + c] = abs(sums[c]);
    }
    for (std::size_t i = 0; i < W; ++i) strip[first + i].raw[i] = 0;
  }

  // Leaves the largest at the front of buffer_, which may be the strip.
  void select(const Vec<T>* strip, const T* weights) {
    if (task_.terms <= 4) return select_few<4>(strip, weights);
    if (task_.terms <= 8) return select_few<8>(strip, weights);
    if (task_.terms <= 16) return select_few<16>(strip, weights);
    for (std::size_t j = 0; j < padded; ++j) buffer_[j] = strip[j] * weights[j];
    const auto nothing = [](std::size_t) {};
    lead_with_largest(buffer_.data(), task_.size, task_.terms, nothing);
  }

  // Keeps the N largest of each lane sorted. A column matters only if it beats the smallest wanted one in some lane,
  // and with the heavy columns first, few do. Those wait until there are N to merge.
  template <std::size_t N>
  void select_few(const Vec<T>* strip, const T* weights) {
    const std::size_t size = task_.size;
    const std::size_t terms = task_.terms;
    Vec<T> top[N], pending[N];
#pragma GCC unroll 16
    for (std::size_t j = 0; j < N; ++j) top[j] = strip[j] * weights[j];
    sort_block<N>(top);
    for (std::size_t j = N; j < size;) {
      const Vec<T> threshold = top[terms - 1];
      std::size_t found = 0;
      for (; j < size && found < N; ++j) {
        pending[found] = strip[j] * weights[j];
        found += any(threshold < pending[found]);
      }
      if (found == 0) break;
      std::fill(pending + found, pending + N, Vec<T>(T(0)));
      sort_block<N>(pending);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < N; ++i) top[i] = max(top[i], pending[N - 1 - i]);
      finish_block<N>(top);
    }
    copy_block<N>(top, buffer_.data());
  }

  Dominance& task_;
  const T* const matrix_;
  bool caches_;                   // whether a pass keeps |A| in cache_
  const bool has_room_;           // whether it would fit
  const bool gathers_;            // whether the candidates are few among the variables
  bool cached_ = false;           // whether cache_ is filled
  const Buffer<T> factors_;       // depth x padded
  const Buffer<Variable> slots_;  // the index of each variable among the candidates, or `padded`
  const Buffer<Vec<T>> buffer_;   // one strip, and a slot for the columns that are not wanted
  const Buffer<Vec<T>> cache_;    // every strip
};

}  // namespace fastperm::FASTPERM_ISA
