// Soft ranks and sorting, against a plain isotonic regression. The sort with indices, on its own.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "inputs.hpp"
#include "runtime/sort.hpp"
#include "sweep.hpp"

namespace fastperm::test {
namespace {

using Reals = std::vector<Real>;

// Both in descending order. `mean` pools two values by their shares.
template <class Mean>
Reals projection(const Reals& a, const Reals& b, Mean mean) {
  struct Block {
    Real a, b;  // a is measured from the block's first entry, so that it does not swamp b
    std::size_t begin;
  };
  std::vector<Block> blocks;
  for (std::size_t j = 0; j < a.size(); ++j) {
    Block next{0, b[j], j};
    for (; !blocks.empty(); blocks.pop_back()) {
      const Block first = blocks.back();
      const Real next_a = (a[next.begin] - a[first.begin]) + next.a;
      if (first.a - first.b >= next_a - next.b) break;
      const Real share = Real(j + 1 - next.begin) / (j + 1 - first.begin);
      next = {mean(first.a, next_a, share), mean(first.b, next.b, share), first.begin};
    }
    blocks.push_back(next);
  }
  Reals z(a.size());
  for (std::size_t j = a.size(); j-- > 0;) {
    const Block block = blocks.back();
    z[j] = ((a[j] - a[block.begin]) - block.a) + block.b;
    if (j == block.begin) blocks.pop_back();
  }
  return z;
}

Reals projection(const Reals& a, const Reals& b, bool kl) {
  return projection(a, b, [=](Real first, Real next, Real share) {
    return first + (kl ? std::log1p(share * std::expm1(next - first)) : share * (next - first));
  });
}

// A power of two, so that the reference divides by it exactly. It is around the mean gap of the row.
double any_gap(const Sample& s) {
  const double gap = double(largest_magnitude(s.x)) / double(s.x.size());
  return std::ldexp(1.0, std::clamp((gap > 0 ? std::ilogb(gap) : 0) + int(below(12)) - 5, -1020, 1020));
}

void ranks(const Sample& s, std::int64_t flags) {
  const std::size_t n = s.x.size();
  const Real sign = flags & kDescending ? -1 : 1;
  std::vector<std::size_t> indices(n);
  std::iota(indices.begin(), indices.end(), 0);
  std::sort(indices.begin(), indices.end(), [&](auto i, auto j) { return sign * s.x[i] > sign * s.x[j]; });
  Reals a(n), b(n);
  for (std::size_t j = 0; j < n; ++j) {
    a[j] = sign * s.x[indices[j]] / s.parameter;
    b[j] = flags & kKl ? std::log(Real(n - j) / n) : Real(n - j);
  }
  const Reals z = projection(a, b, bool(flags & kKl));
  for (std::size_t j = 0; j < n; ++j) {
    CHECK_NEAR(s.out[indices[j]], flags & kKl ? n * std::exp(z[j]) : z[j], s.allowance(n));
  }
}

void sorts(const Sample& s, std::int64_t flags) {
  const std::size_t n = s.x.size();
  const Real sign = flags & kDescending ? 1 : -1;
  Reals a(n), b(n);
  for (std::size_t j = 0; j < n; ++j) {
    a[j] = Real(n - j) / s.parameter;
    b[j] = sign * s.x[j];
  }
  std::sort(b.begin(), b.end(), std::greater<>());
  const Reals z = projection(a, b, bool(flags & kKl));
  const Real allowed = s.allowance(largest_magnitude(s.x));
  for (std::size_t j = 0; j < n; ++j) CHECK_NEAR(s.out[j], sign * z[j], allowed);
}

// The Python tests have the other two combinations of the flags.
TEST(soft_ranks) {
  for (const std::int64_t flags : std::vector<std::int64_t>{0, kKl | kDescending}) {
    sweep({RowFunction::soft_rank, [=](const Sample& s) { ranks(s, flags); }, {2}, any_gap, flags});
  }
}

TEST(soft_sorts) {
  const auto any_strength = [](const Sample& s) { return 1 / any_gap(s); };
  for (const std::int64_t flags : {kDescending, kKl}) {
    sweep({RowFunction::soft_sort, [=](const Sample& s) { sorts(s, flags); }, {2}, any_strength, flags});
  }
}

// Each length takes another number of digits. Outliers change the kind of key, and near ties share one.
TEST(the_sort_with_indices_is_stable) {
  for (const std::size_t n : {39, 40, 41, 300, 1023, 1024, 5000, (1 << 18) + 1}) {
    for (int trial = 0; trial < (n > 5000 ? 3 : 60); ++trial) {
      context = std::to_string(n) + " entries, trial " + std::to_string(trial);
      Vector x = any_row(n), sorted(n);
      for (double& entry : x) entry = (entry + 0.0) * (1 + double(below(trial % 2 ? 40 : 1)) * 0x1p-52);
      if (trial % 3 == 0) x[below(n)] = one_of({1e9, -1e300});
      const bool by_magnitude = below(2);
      std::vector<std::uint64_t> indices(n), expected(n);
      sort_with_indices(x.data(), n, by_magnitude, sorted.data(), indices.data());

      if (by_magnitude) x = magnitudes(x);
      std::iota(expected.begin(), expected.end(), 0);
      std::stable_sort(expected.begin(), expected.end(), [&](auto i, auto j) { return x[i] > x[j]; });
      CHECK(indices == expected);
      CHECK(sorted == downwards(x));
    }
  }
}

}  // namespace
}  // namespace fastperm::test
