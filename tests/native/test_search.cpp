// The search for sparse PCA, against trying every support.
#include <algorithm>
#include <cmath>
#include <set>

#include "harness.hpp"
#include "spca/search.hpp"

namespace fastperm::test {
namespace {

using Support = std::vector<Variable>;

struct Instance {
  std::size_t n, k;
  Vector matrix;

  // Whether cutoff I - matrix fails to be positive definite on the support.
  bool reaches(const Support& support, double cutoff) const {
    const std::size_t m = support.size();
    Vector a(m * m);
    for (std::size_t i = 0; i < m; ++i) {
      for (std::size_t j = 0; j <= i; ++j) a[i * m + j] = cutoff * (i == j) - matrix.at(support[i] * n + support[j]);
    }
    for (std::size_t pivot = 0; pivot < m; ++pivot) {
      if (a[pivot * m + pivot] <= 0) return true;
      for (std::size_t i = pivot + 1; i < m; ++i) {
        const double factor = a[i * m + pivot] / a[pivot * m + pivot];
        for (std::size_t j = pivot + 1; j <= i; ++j) a[i * m + j] -= factor * a[j * m + pivot];
      }
    }
    return false;
  }

  // The larger of `best` and the variance of every support that starts with `chosen`.
  double optimum(Support chosen, double best) const {
    if (chosen.size() == k) {
      if (!reaches(chosen, best)) return best;
      for (double step = 32; step > 1e-13; step /= 2) best += reaches(chosen, best + step) ? step : 0;
      return best;
    }
    chosen.push_back(chosen.empty() ? 0 : chosen.back() + 1);
    for (; chosen.back() < Variable(n); ++chosen.back()) best = optimum(chosen, best);
    return best;
  }
};

// A covariance, perhaps with equal or opposite columns, or a matrix that is not definite.
Instance draw(std::size_t n, std::size_t k) {
  const std::size_t samples = one_of({std::size_t(3), n, 4 * n});
  const bool twins = below(3) == 0, indefinite = below(4) == 0;
  std::vector<Vector> columns(n, Vector(samples));
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t source = twins && below(3) == 0 ? below(i + 1) : i;
    const double sign = one_of({-1, 1});
    for (std::size_t s = 0; s < samples; ++s) columns[i][s] = source < i ? sign * columns[source][s] : uniform(-1, 1);
  }
  Instance instance{n, k, Vector(n * n)};
  for (std::size_t at = 0; at < n * n; ++at) {
    for (std::size_t s = 0; s < samples; ++s) {
      instance.matrix[at] += (indefinite && s % 2 ? -1 : 1) * columns[at / n][s] * columns[at % n][s] / double(samples);
    }
  }
  return instance;
}

// A support that reaches the cutoff, or none once everything is closed.
Support finish(Search& search, double cutoff, int workers) {
  const std::size_t work = one_of({1000, 100'000, 100'000'000});
  while (!search.open.empty()) {
    const Support found = search.advance(cutoff, work, 1e6, workers);
    if (!found.empty()) return found;
  }
  return {};
}

void check_search(const Instance& instance, double optimum, int workers) {
  Search search(instance.matrix.data(), instance.n, instance.k);
  search.open.emplace_back();
  for (std::size_t i = 0; i < instance.n; ++i) search.open[0].candidates.push_back({Variable(i), 1});
  search.advance(optimum - 1e-9, 1000, 0, workers);  // a search that has no time must lose nothing

  const Support found = finish(search, optimum - 1e-9, workers);
  CHECK(!found.empty() && found.size() <= instance.k && std::set(found.begin(), found.end()).size() == found.size());
  CHECK(instance.reaches(found, optimum - 2e-9));
  CHECK(finish(search, optimum + 1e-9, workers).empty());
}

TEST(the_search_finds_and_proves_the_optimum) {
  const std::pair<int, int> sizes[] = {{1, 1},  {2, 2},  {5, 1},   {6, 6},  {9, 4},  {12, 9}, {15, 6},
                                       {16, 5}, {17, 5}, {20, 18}, {31, 3}, {33, 4}, {49, 3}, {130, 2}};
  for (const auto& [n, k] : sizes) {
    for (int repeat = 0; repeat < 4; ++repeat) {
      const Instance instance = draw(n, k);
      const double optimum = instance.optimum({}, -1);
      for (const int workers : {1, 2, 5}) {
        context = "n = " + std::to_string(n) + ", k = " + std::to_string(k) + ", workers = " + std::to_string(workers);
        on_each_instruction_set([&] { check_search(instance, optimum, workers); });
      }
    }
  }
}

// The block on variables 0 and 1 is indefinite by 1e-7, and float gets five digits of its entry A. The weight of 1 is
// far too small, so the allowance for rounding in the slacks does not cover that. The list is long, so that variables
// are fixed at the first step.
TEST(variable_fixing_allows_for_digits_that_cancel) {
  constexpr std::size_t n = 120;
  for (int repeat = 0; repeat < 40; ++repeat) {
    Vector factors(n), diagonal(n, 1);
    factors[0] = uniform(0.3, 0.9);
    factors[1] = uniform(0.3, 0.9);
    diagonal[1] = 1e-6;
    std::vector<float> matrix(n * n);
    matrix[1] = matrix[n] = float(1e-3 * (1 + 1e-7) - factors[0] * factors[1]);
    on_each_instruction_set([&] {
      std::vector<Candidate> candidates;
      for (Variable i = 0; i < Variable(n); ++i) candidates.push_back({i, i == 1 ? 3e-3f : 1});
      Dominance task{n, 1, 1, factors.data(), diagonal.data(), candidates.data(), n, Clock::time_point::max()};
      CHECK(dominance()->on_float(task, matrix.data()) != Dominant::yes);
      CHECK(task.size >= 2 && candidates[0].variable == 0 && candidates[1].variable == 1);
    });
  }
}

}  // namespace
}  // namespace fastperm::test
