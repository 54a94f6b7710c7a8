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

// One factor with nearly equal loadings of either sign, and noise: the tests at a node are nearly sharp on it.
Instance draw_one_factor(std::size_t n, std::size_t k) {
  const double spread = one_of({0.0, 0.02, 0.2}), noise = one_of({1e-3, 0.02, 0.2});
  Vector loadings(n);
  for (double& loading : loadings) loading = one_of({-1, 1}) * uniform(0.85 - spread, 0.85);
  Instance instance{n, k, Vector(n * n)};
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j <= i; ++j)
      instance.matrix[i * n + j] = instance.matrix[j * n + i] = loadings[i] * loadings[j] + uniform(-noise, noise);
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

void check_search(const Instance& instance, double optimum, int workers, std::size_t split_from = Search::kSplitFrom) {
  Search search(instance.matrix.data(), instance.n, instance.k, split_from);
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

TEST(the_search_is_right_with_the_splitting_test_at_every_node) {
  const std::pair<int, int> sizes[] = {{3, 2}, {9, 4}, {12, 9}, {15, 6}, {16, 5}, {17, 5}, {20, 17}, {33, 4}, {110, 2}};
  for (const auto& [n, k] : sizes) {
    for (int repeat = 0; repeat < 6; ++repeat) {
      const Instance instance = repeat % 2 ? draw(n, k) : draw_one_factor(n, k);
      const double optimum = instance.optimum({}, -1);
      context = "n = " + std::to_string(n) + ", k = " + std::to_string(k);
      on_each_instruction_set([&] { check_search(instance, optimum, 1 + repeat % 3, 2); });
    }
  }
}

// The candidates that the float test leaves at the root, when it is repeated on its own result; none if it closes.
// With a `shift`, the test gets the same A as the difference of two larger matrices, so that digits cancel.
Support left_by_test(const Instance& instance, double cutoff, bool splits, double shift = 0) {
  const std::size_t n = instance.n;
  Vector factors(n), diagonal(n);
  std::vector<Candidate> candidates;
  for (std::size_t i = 0; i < n; ++i) {
    factors[i] = shift * uniform(0.5, 1);
    diagonal[i] = cutoff - instance.matrix[i * n + i];
    if (diagonal[i] <= 0) return Support(1, Variable(i));
    candidates.push_back({Variable(i), 1, splits ? 1.0f : 0.0f});
  }
  std::vector<float> matrix(n * n);
  for (std::size_t at = 0; at < n * n; ++at)
    matrix[at] = float(instance.matrix[at] - factors[at / n] * factors[at % n]);
  Dominance task{n, 1, instance.k - 1, factors.data(), diagonal.data(), candidates.data(), n, Clock::time_point::max()};
  task.may_split = splits;
  for (int round = 0; round < 8; ++round) {
    if (dominance()->on_float(task, matrix.data()) == Dominant::yes) return {};
  }
  Support left;
  for (std::size_t i = 0; i < task.size; ++i) left.push_back(candidates[i].variable);
  return left;
}

// The variables of all the supports that start with `chosen` and reach the cutoff are added to `needed`.
void collect_needed(const Instance& instance, Support chosen, double cutoff, std::set<Variable>& needed) {
  if (chosen.size() == instance.k) {
    if (instance.reaches(chosen, cutoff)) needed.insert(chosen.begin(), chosen.end());
    return;
  }
  chosen.push_back(chosen.empty() ? 0 : chosen.back() + 1);
  for (; chosen.back() < Variable(instance.n); ++chosen.back()) collect_needed(instance, chosen, cutoff, needed);
}

TEST(the_splitting_test_keeps_every_support_that_reaches_the_cutoff) {
  for (int repeat = 0; repeat < 150; ++repeat) {
    const std::size_t k = 2 + below(5);
    const Instance instance = draw_one_factor(k + below(k < 4 ? 16 : 8), k);
    const double cutoff = instance.optimum({}, -1) - one_of({1e-9, 1e-9, 1e-3, 0.02});
    std::set<Variable> needed;
    collect_needed(instance, {}, cutoff, needed);
    for (const double shift : {0, 100}) {
      on_each_instruction_set([&] {
        const Support left = left_by_test(instance, cutoff, true, shift);
        CHECK(!needed.empty() && std::includes(left.begin(), left.end(), needed.begin(), needed.end()));
      });
    }
  }
}

// Each row finds its largest entries in other columns, so the plain test pays for much that no support has.
TEST(the_splitting_test_closes_what_the_plain_test_cannot) {
  Instance instance{300, 30, Vector(300 * 300)};
  Vector loadings(instance.n);
  for (double& loading : loadings) loading = uniform(0.5, 0.9);
  for (std::size_t i = 0; i < instance.n; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const double entry = loadings[i] * loadings[j] + uniform(-0.1, 0.1);
      instance.matrix[i * instance.n + j] = instance.matrix[j * instance.n + i] = entry;
    }
  }
  on_each_instruction_set([&] {
    double cutoff = 24;
    while (left_by_test(instance, cutoff, false).empty()) cutoff *= 0.999;
    CHECK(cutoff < 24 && left_by_test(instance, cutoff * 0.998, true).empty());
  });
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
