// Soft ranks and soft sorting (Blondel, Teboul, Berthet and Djolonga, 2020).
//
// Write P(x; u) for the projection of x onto the permutahedron of u, r for the ranks (n, ..., 1), and e for the
// strength. Then, in descending order,
//   soft_rank(x) = P(x / e; r) = P(x; e r) / e,
//   soft_sort(x) = P(r / e; x) = P(r; e x) / e.
// The forms on the right are the ones computed. The projection is accurate relative to its set, and rounding a point
// that is far larger than the set would spoil that.
//
// A descending rank is the rank of -x, and the ascending sort is minus the descending sort of -x. With the Euclidean
// projection, which is odd, those are n + 1 less the rank, and the reverse of the descending sort.
#include "majorization/isotonic.hpp"
#include "majorization/isotonic_kl.hpp"
#include "majorization/variants.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

bool has(const Options& options, Soft option) { return options.variant & int(option); }

FASTPERM_INLINE inline Doubles clamp(Doubles value, Doubles lowest, Doubles highest) {
  return min(max(value, lowest), highest);
}

template <class T>
Mask<double> fit(IsotonicLanes& v, const Doubles* x, const Doubles* u, Doubles factor, std::size_t n) {
  return std::is_same_v<T, float> ? v.fit_for_floats(x, u, factor, n) : v.fit(x, u, factor, n);
}

template <class S>
void write_ranks(S* ranks, std::size_t n) {
  for (std::size_t j = 0; j < n; ++j) ranks[j] = double(std::ptrdiff_t(n - j));
}

// Turns sorted x into sorted -x.
void negate(double* x, std::size_t n) {
  std::reverse(x, x + n);
  for (std::size_t j = 0; j < n; ++j) x[j] = 0 - x[j];
}

// Scales x and the strength alike, so that the strength, which it returns, is between 2^-400 and 2^400.
double rescale_for_ranks(double* x, std::size_t n, double strength) {
  if (0x1p-400 < strength && strength < 0x1p400) return strength;
  const double scale = strength < 1 ? 0x1p700 : 0x1p-700;
  double before = kNan<double>;
  for (std::size_t j = 0; j < n; ++j) {
    const double entry = x[j];
    if (abs(entry * scale) < 0x1p900) {
      x[j] = entry * scale;
    } else {
      // Entries this large pool only with their equals, so any numbers in the same order can stand for them.
      x[j] = entry == before ? x[j - 1] : 0x1p900 * (entry > 0 ? double(n - j) : -double(j + 1));
    }
    before = entry;
  }
  return strength * scale;
}

// Puts the j-th rank at index(j).
template <class T, class Rank, class Index>
FASTPERM_INLINE inline void scatter(T* out, std::size_t n, Rank rank, Index index) {
#pragma GCC unroll 4
  for (std::size_t j = 0; j < n; ++j) out[index(j)] = T(rank(j));
}

// Turns ascending ranks into those that the options ask for.
struct Direction {
  double sign, offset;

  Direction(const Options& options, std::size_t n)
      : sign(has(options, Soft::descending) ? -1 : 1), offset(sign < 0 ? double(n + 1) : 0) {}

  FASTPERM_INLINE Doubles operator()(Doubles rank) const { return rank * sign + offset; }
};

template <class T>
void rank_row(const Rows<T>& rows, std::size_t i, const IndexedRow& row, const double* ranks) {
  const std::size_t n = rows.n;
  double* const x = row.x();
  std::uint64_t* const indices = row.indices();
  if (!std::isfinite(x[0])) return void(std::fill_n(rows.out(i), n, kNan<T>));
  const double strength = rescale_for_ranks(x, n, rows.parameter(i));

  const double* z = x;
  if (has(rows.options, Soft::kl)) {
    if (has(rows.options, Soft::descending)) {
      negate(x, n);
      std::reverse(indices, indices + n);
    }
    rank_by_kl(rows.work.scratch, x, n, strength);
  } else {
    const Direction directed(rows.options, n);
    const Doubles inverse = 1 / strength, lowest = 1.0, highest = ranks[0];
    const auto alone = [=](std::size_t j) FASTPERM_INLINE { return directed(load(ranks + j)); };
    const auto pooled = [=](std::size_t j, Doubles high, Doubles low) FASTPERM_INLINE {
      return directed(clamp(((load(x + j) - high) - low) * inverse, lowest, highest));
    };
    z = Isotonic(rows.work.scratch, x, ranks, strength, n).map(x - Doubles::size, alone, pooled);
  }
  scatter(rows.out(i), n, [=](std::size_t j) { return z[j]; }, [=](std::size_t j) { return indices[j]; });
}

template <class T>
void rank_lanes(const Rows<T>& rows, const double* ranks) {
  const std::size_t n = rows.n;
  const Direction directed(rows.options, n);
  const GroupSorter<T> sorter(rows, false, true);
  IsotonicLanes v;
  Doubles r[IsotonicLanes::kLongest], z[IsotonicLanes::kLongest];
  write_ranks(r, n);
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    const std::size_t count = std::min(Doubles::size, rows.count - first);
    const SortedRows<Doubles> sorted = sorter.sort(first, count);
    const Mask<double> fallback = fit<T>(v, sorted.x, r, sorted.parameter, n);
    const Doubles inverse = Doubles(1.0) / sorted.parameter;
    for (std::size_t j = 0; j < n; ++j) {
      const Doubles pooled = clamp(((sorted.x[j] - v.high[j]) - v.low[j]) * inverse, r[n - 1], r[0]);
      z[j] = directed(where(v.is_alone(j), r[j], pooled));
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (lane_of(fallback, i)) {
        const IndexedRow row(rows.work.scratch, n);
        sorter.copy_lane(i, row);
        rank_row(rows, first + i, row, ranks);
      } else {
        const auto index = [&](std::size_t j) { return sorter.index(j)[i]; };
        scatter(rows.out(first + i), n, [&](std::size_t j) { return z[j][i]; }, index);
      }
    }
  }
}

// Writes the descending results z(0), z(1), ... to row i, in reverse order unless the options ask for that one.
template <class T, class Result>
FASTPERM_INLINE inline void write_sorted(const Rows<T>& rows, std::size_t i, Result z) {
  const std::size_t n = rows.n;
  const std::ptrdiff_t step = has(rows.options, Soft::descending) ? 1 : -1;
  T* const first = step > 0 ? rows.out(i) : rows.out(i) + (n - 1);
  scatter(first, n, z, [=](std::size_t j) { return step * std::ptrdiff_t(j); });
}

// Rounding may leave a result above the one before. The running minimum is in order, and no less accurate.
template <class T>
void write_in_order(const Rows<T>& rows, std::size_t i, const double* z, double unscale) {
  double least = z[0];
  write_sorted(rows, i, [&](std::size_t j) { return (least = min(z[j], least)) * unscale; });
}

template <class T>
void sort_row(const Rows<T>& rows, std::size_t i, double* x, const double* ranks) {
  const std::size_t n = rows.n;
  if (!std::isfinite(x[0])) return void(std::fill_n(rows.out(i), n, kNan<T>));

  // Nothing pools if the whole row spans less than a step of r / e.
  if (rows.parameter(i) * (x[0] - x[n - 1]) <= 1) return write_sorted(rows, i, [=](std::size_t j) { return x[j]; });

  // At either end of the range, the result with KL also scales with x and 1 / e, to rounding.
  const double largest = largest_magnitude(x, n);
  const double scale = largest < 0x1p-880 ? 0x1p144 : safe_scale(largest);
  const double unscale = 1 / scale;
  for (std::size_t j = 0; scale != 1 && j < n; ++j) x[j] *= scale;
  // A larger strength than this changes nothing but by far less than rounding.
  const double strength = min(rows.parameter(i) * unscale, 0x1p700 / (largest * scale));

  if (has(rows.options, Soft::kl)) {
    if (!has(rows.options, Soft::descending)) negate(x, n);
    sort_by_kl(rows.work.scratch, x, n, strength);
    if (!has(rows.options, Soft::descending)) negate(x, n);
    return write_in_order(rows, i, x, unscale);
  }
  const Doubles highest = x[0], lowest = x[n - 1];
  const auto alone = [=](std::size_t j) FASTPERM_INLINE { return load(x + j); };
  const auto pooled = [=](std::size_t j, Doubles high, Doubles low) FASTPERM_INLINE {
    return clamp(((load(ranks + j) - high) - low) / strength, lowest, highest);
  };
  const double* const z = Isotonic(rows.work.scratch, ranks, x, strength, n).map(x - Doubles::size, alone, pooled);
  write_in_order(rows, i, z, unscale);
}

template <class T>
void sort_lanes(const Rows<T>& rows, const double* ranks) {
  const std::size_t n = rows.n;
  const GroupSorter<T> sorter(rows, false, false);
  IsotonicLanes v;
  Doubles r[IsotonicLanes::kLongest], z[IsotonicLanes::kLongest];
  write_ranks(r, n);
  for (std::size_t first = 0; first < rows.count; first += Doubles::size) {
    const std::size_t count = std::min(Doubles::size, rows.count - first);
    const SortedRows<Doubles> sorted = sorter.sort(first, count);
    const Mask<double> fallback = fit<T>(v, r, sorted.x, sorted.parameter, n);
    Doubles least = sorted.x[0];  // as in write_in_order
    for (std::size_t j = 0; j < n; ++j) {
      const Doubles pooled = clamp(((r[j] - v.high[j]) - v.low[j]) / sorted.parameter, sorted.x[n - 1], sorted.x[0]);
      z[j] = least = min(where(v.is_alone(j), sorted.x[j], pooled), least);
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (lane_of(fallback, i)) {
        const IndexedRow row(rows.work.scratch, n);
        for (std::size_t j = 0; j < n; ++j) row.x()[j] = sorted.x[j][i];
        sort_row(rows, first + i, row.x(), ranks);
      } else {
        write_sorted(rows, first + i, [&](std::size_t j) { return z[j][i]; });
      }
    }
  }
}

template <class T>
bool suits_lanes(const Rows<T>& rows) {
  return IsotonicLanes::suits(rows) && !has(rows.options, Soft::kl);
}

template <class T>
void rank_rows(const Rows<T>& rows) {
  const Buffer<double> ranks(rows.work.scratch, rows.n);
  write_ranks(ranks.data(), rows.n);
  if (suits_lanes(rows)) return rank_lanes(rows, ranks.data());
  for_indexed_rows(rows, false, [&](std::size_t i, const IndexedRow& row) { rank_row(rows, i, row, ranks.data()); });
}

template <class T>
void sort_rows(const Rows<T>& rows) {
  const Buffer<double> ranks(rows.work.scratch, rows.n);
  write_ranks(ranks.data(), rows.n);
  if (suits_lanes(rows)) return sort_lanes(rows, ranks.data());
  for_indexed_rows(rows, false,
                   [&](std::size_t i, const IndexedRow& row) { sort_row(rows, i, row.x(), ranks.data()); });
}

}  // namespace

FASTPERM_DEFINE_KERNEL(soft_rank, rank_rows);
FASTPERM_DEFINE_KERNEL(soft_sort, sort_rows);

}  // namespace fastperm::FASTPERM_ISA
