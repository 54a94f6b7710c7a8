// The isotonic regression of short rows, one in each lane, where there can be no stack.
#include <array>

#include "majorization/isotonic.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// The means from this many starts are found together.
constexpr std::size_t kStarts = 4;

// At kStarts + j is 1 / j, or NaN if j < 1.
constexpr auto kInverses = [] {
  std::array<double, kStarts + IsotonicLanes::kLongest + 1> inverses{};
  for (std::size_t j = 0; j < inverses.size(); ++j) inverses[j] = j > kStarts ? 1 / double(j - kStarts) : kNan<double>;
  return inverses;
}();

}  // namespace

// Let steepest(j) be the largest mean of the entries from j to any k. At the start of a block that is the block's mean,
// and inside it no less. So v is the running minimum of steepest. That gives `starts`, and `high` with an error of at
// most n^2 eps (max|x| + max|u|). Returns the lanes that are in range.
Mask<double> IsotonicLanes::propose(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n) {
  static_assert(kLongest % kStarts == 0);
  const Doubles centre = x[n / 2];
  Doubles sums[kLongest + kStarts];
  Doubles sum = sums[0] = 0.0;
  for (std::size_t j = 0; j < n; ++j) sums[j + 1] = sum = sum + ((x[j] - centre) - u[j] * factor);
  std::fill_n(sums + n + 1, kStarts - 1, sum);

  Doubles least = kInfinity<double>;
  for (std::size_t j = 0; j < n; j += kStarts) {
    Doubles steepest[kStarts];
#pragma GCC unroll 4
    for (std::size_t s = 0; s < kStarts; ++s) steepest[s] = -kInfinity<double>;
    for (std::size_t k = j + 1; k <= n; ++k) {
#pragma GCC unroll 4
      for (std::size_t s = 0; s < kStarts; ++s) {
        steepest[s] = max((sums[k] - sums[j + s]) * kInverses[kStarts + k - j - s], steepest[s]);  // skips NaN
      }
    }
#pragma GCC unroll 4
    for (std::size_t s = 0; s < kStarts; ++s) {
      starts[j + s] = steepest[s] <= least;
      least = min(steepest[s], least);
      high[j + s] = least + centre;
    }
  }
  starts[n] = Doubles(0.0) == Doubles(0.0);

  const Doubles largest_u = largest_magnitude(u, n) * factor;
  const Mask<double> finite = abs(sum) < Doubles(kInfinity<double>);
  return finite & (Doubles(0x1p-880) < largest_u) & (largest_u < Doubles(0x1p880));
}

// Finds `low` by exact sums over the proposed blocks. Returns the lanes in which those prove to be the right ones.
Mask<double> IsotonicLanes::refine(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n) {
  const Doubles zero = 0.0, one = 1.0;

  // To the right: every column gets the sum of (x - high) - u, and the size, of its block so far.
  Doubles sizes[kLongest], size = zero;
  ExactSum<Doubles> sum;
  for (std::size_t j = 0; j < n; ++j) {
    sizes[j] = size = where(starts[j], one, size + one);
    sum.restart(starts[j]);
    sum.add((x[j] - high[j]) - u[j] * factor);
    low[j] = sum.total();
  }

  // To the left. A block was pooled in error if a partial sum of z - u in it is positive, and split in error if v
  // rises.
  Doubles mean = zero, excess = zero, rises = zero, next_high = -kInfinity<double>;
  for (std::size_t j = n; j-- > 0;) {
    const Doubles next_low = mean;
    mean = where(starts[j + 1], low[j] / sizes[j], mean);
    excess = max(where(starts[j + 1], zero, low[j] - mean * sizes[j]), excess);
    rises = rises + max((next_high - high[j]) + (next_low - mean), zero);
    next_high = high[j];
    low[j] = mean;
  }

  // The error of high must be below u, for z = (x - high) - low to be accurate relative to u.
  const Doubles largest_x = largest_magnitude(x, n), largest_u = largest_magnitude(u, n) * factor;
  const Doubles allowed = min(largest_x, largest_u) * (8 * kEpsilon<double>);
  return (largest_x < largest_u * 0x1p38) & (excess + rises <= allowed);
}

Mask<double> IsotonicLanes::fit(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n) {
  const Mask<double> in_range = propose(x, u, factor, n);
  return !(in_range & refine(x, u, factor, n));
}

Mask<double> IsotonicLanes::fit_for_floats(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n) {
  const Mask<double> in_range = propose(x, u, factor, n);
  const Doubles largest_x = largest_magnitude(x, n), largest_u = largest_magnitude(u, n) * factor;
  const Doubles error = (largest_x + largest_u) * (double(n * n) * kEpsilon<double>);
  const Mask<double> close = error < largest_u * (kEpsilon<float> / 4);
  if (all(close)) {
    std::fill_n(low, n, Doubles(0.0));
    return !in_range;
  }
  // No lane's result may depend on whether the others are close.
  const Mask<double> refined = refine(x, u, factor, n);
  for (std::size_t j = 0; j < n; ++j) low[j] = where(close, Doubles(0.0), low[j]);
  return !(in_range & (close | refined));
}

}  // namespace fastperm::FASTPERM_ISA
