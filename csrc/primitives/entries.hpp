// Passes over the entries of one row, with their signs or as magnitudes, and as doubles whatever the row's type.
#pragma once

#include "primitives/double_double.hpp"
#include "primitives/sorted_rows.hpp"
#include "simd/scan.hpp"

namespace fastperm::FASTPERM_ISA {

inline constexpr double kMinusInfinity = -kInfinity<double>;

template <class T>
struct Entries {
  const T* x;
  std::size_t n;
  bool magnitudes;

  double operator[](std::size_t j) const { return magnitudes ? std::fabs(x[j]) : x[j]; }
  Entries part(std::size_t begin, std::size_t length) const { return {x + begin, length, magnitudes}; }

  // A function that gives the vector of entries from j on.
  FASTPERM_INLINE auto reader() const {
    const Doubles::Bits kept = ~Doubles(magnitudes ? -0.0 : 0.0).bits();
    return [kept, x = x](std::size_t j)
               FASTPERM_INLINE { return Doubles::from_bits(load_as_doubles(x + j).bits() & kept); };
  }

  // The same for the end of the row.
  Doubles padded(std::size_t j, double fill) const {
    Doubles v = fill;
    for (std::size_t lane = 0; lane < Doubles::size && j + lane < n; ++lane) v.raw[lane] = (*this)[j + lane];
    return v;
  }
};

// Calls body(j) for every `Step` entries of x that are whole, and returns the index after them. It prefetches as scan()
// does, and along `out` too if there is one.
template <std::size_t Step, class T, class Body>
FASTPERM_INLINE inline std::size_t for_steps(Prefetcher& pacer, const T* x, const T* out, std::size_t n, Body body) {
  Prefetcher ahead = pacer.paced() ? pacer : Prefetcher(x, out, Step * sizeof(T));
  std::size_t j = 0;
  for (; j + Step <= n; j += Step) {
    ahead.tick();
    body(j);
  }
  if (pacer.paced()) pacer.resume_from(ahead);
  return j;
}

inline void store_narrowed(double* target, Doubles v) { store(target, v); }

// Adding zero turns an underflow to -0 into 0.
inline void store_narrowed(float* target, Doubles v) {
  typedef float Half __attribute__((vector_size(kVectorBytes / 2)));
  const Half half = __builtin_convertvector(v.raw, Half) + 0.0f;
  std::memcpy(target, &half, sizeof half);
}

// out = f(x), in doubles; out may be x.
template <class T, class F>
FASTPERM_INLINE inline void map_entries(Prefetcher& pacer, const T* x, std::size_t n, T* out, F f) {
  constexpr std::size_t W = Doubles::size;
  const auto one = [&](std::size_t j) FASTPERM_INLINE { store_narrowed(out + j, f(load_as_doubles(x + j))); };
  if (n < W) {
    const Doubles result = f(Entries<T>{x, n, false}.padded(0, 0));
    for (std::size_t j = 0; j < n; ++j) out[j] = T(result[j]) + T(0);
    return;
  }
  // The last vector overlaps the one before, so it is read first.
  const Doubles last = f(load_as_doubles(x + (n - W)));
  const std::size_t j = for_steps<2 * W>(pacer, x, out, n - 1, [&](std::size_t i) FASTPERM_INLINE {
    one(i);
    one(i + W);
  });
  if (j + W < n) one(j);
  store_narrowed(out + (n - W), last);
}

template <class T, class F>
void map_entries(const Workspace& work, const T* x, std::size_t n, T* out, F f) {
  for_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    map_entries(work.ahead, x + begin, length, out + begin, f);
  });
}

// How many entries exceed the cutoff or are NaN. For floats, the cutoff is rounded down.
template <class T>
std::size_t count_above(const Workspace& work, Entries<T> row, double cutoff);

// Writes the indices of those entries, in order, and returns their number. `indices` has room for n.
template <class T>
std::size_t find_above(const Workspace& work, Entries<T> row, double cutoff, std::size_t* indices);

struct Between {
  Kept<double> inside;
  std::size_t above;  // how many entries reach the upper end

  void operator+=(const Between& next) {
    inside += next.inside;
    above += next.above;
  }
};

// Compacts the entries strictly between two ends into `buffer`, which has room for n entries and may be the row.
template <class T>
Between keep_between(const Workspace& work, Entries<T> row, double lower, double upper, double* buffer);

struct SumAbove {
  DoubleDouble<double> sum;  // not finite if one of the terms is not
  std::size_t count;
  double least, largest;  // of all entries

  void operator+=(const SumAbove& next) {
    sum += next.sum;
    count += next.count;
    least = min(least, next.least);
    largest = max(largest, next.largest);
  }
};

// Adds up the entries that exceed the cutoff or are NaN.
template <class T>
SumAbove sum_above(const Workspace& work, Entries<T> row, double cutoff);

// For 1 <= k <= n and a row without NaN. An infinity may come back as the largest finite number.
template <class T>
double kth_largest(const Workspace& work, Entries<T> row, std::size_t k);

// The length of the longest start of w that is finite, at least `least`, and does not increase.
template <class T>
std::size_t descending_length(const Workspace& work, const T* w, std::size_t n, T least);

}  // namespace fastperm::FASTPERM_ISA
