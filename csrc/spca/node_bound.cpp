#include "spca/node_bound.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fastperm {
namespace {

// A stable sort. A short list is sorted by insertion, since the candidates come nearly sorted.
void sort_heaviest_first(std::vector<Candidate>& candidates) {
  const auto heavier = [](const Candidate& a, const Candidate& b) { return a.weight > b.weight; };
  if (candidates.size() > 128) return std::stable_sort(candidates.begin(), candidates.end(), heavier);
  for (std::size_t i = 1; i < candidates.size(); ++i) {
    const Candidate moved = candidates[i];
    std::size_t j = i;
    for (; j > 0 && heavier(moved, candidates[j - 1]); --j) candidates[j] = candidates[j - 1];
    candidates[j] = moved;
  }
}

void move_to_front(std::vector<Candidate>& candidates, Variable variable) {
  const auto is_it = [&](Candidate candidate) { return candidate.variable == variable; };
  const auto place = std::find_if(candidates.begin(), candidates.end(), is_it);
  std::rotate(candidates.begin(), place, place + 1);
}

}  // namespace

NodeBounder::NodeBounder(const Problem& problem, double cutoff, Clock::time_point deadline)
    : problem_(problem), deadline_(deadline), diagonals_(problem.n) {
  for (std::size_t i = 0; i < problem.n; ++i) diagonals_[i] = cutoff - problem.matrix[i * (problem.n + 1)];
}

NodeBounder::Verdict NodeBounder::bound(Subtree& subtree) {
  std::vector<Candidate>& candidates = subtree.candidates;
  const std::size_t depth = subtree.included.size();
  const std::size_t left = problem_.k - depth;  // r
  work_ += 10 * problem_.n;
  if (candidates.size() < left) return Verdict::closed;
  if (const Verdict verdict = factor_included(subtree.included); verdict != Verdict::open) return verdict;
  if (left == 0) return Verdict::closed;

  const double* const diagonal = &diagonals_[depth * problem_.n];
  const auto least = std::min_element(candidates.begin(), candidates.end(), [&](Candidate a, Candidate b) {
    return diagonal[a.variable] < diagonal[b.variable];
  });
  if (!(diagonal[least->variable] > 0)) return record_better(depth, least->variable);
  if (left == 1) return Verdict::closed;

  // Repeat while variable fixing removes over an eighth of the candidates, since that costs less than branching.
  for (std::size_t before = 0; !before || candidates.size() < before - before / 8;) {
    before = candidates.size();
    if (before <= 3 * left && is_positive_definite(candidates)) return Verdict::closed;
    if (before == left) break;  // one support is left, and branching will find that it reaches the cutoff
    if (const Verdict verdict = test_dominance(candidates); verdict != Verdict::open) return verdict;
  }
  return Verdict::open;
}

// The first `depth` included variables and `last` reach the cutoff.
NodeBounder::Verdict NodeBounder::record_better(std::size_t depth, Variable last) {
  better_support_.assign(factored_.begin(), factored_.begin() + depth);
  better_support_.push_back(last);
  return Verdict::better;
}

// Brings F and D up to date for `included`, with one Cholesky step for each variable past the prefix that is factored.
NodeBounder::Verdict NodeBounder::factor_included(const std::vector<Variable>& included) {
  const std::size_t n = problem_.n;
  const auto first_stale = std::mismatch(factored_.begin(), factored_.end(), included.begin(), included.end()).first;
  factored_.erase(first_stale, factored_.end());
  if (factors_.size() < included.size() * n) {
    factors_.resize(included.size() * n);
    diagonals_.resize(factors_.size() + n);
  }
  for (std::size_t t = factored_.size(); t < included.size(); ++t) {
    if (t * n > 100'000 && Clock::now() > deadline_) return Verdict::out_of_time;
    const Variable b = included[t];
    const double* const before = &diagonals_[t * n];
    if (!(before[b] > 0)) return record_better(t, b);
    // Entry b itself is not that of M, and is never read.
    double* const row = &factors_[t * n];
    std::copy_n(problem_.matrix + b * n, n, row);
    for (std::size_t s = 0; s < t; ++s) {
      const double* const other = &factors_[s * n];
      const double multiplier = other[b];
      for (std::size_t i = 0; i < n; ++i) row[i] += multiplier * other[i];
    }
    const double scale = 1 / std::sqrt(before[b]);
    for (std::size_t i = 0; i < n; ++i) {
      row[i] *= scale;
      diagonals_[(t + 1) * n + i] = before[i] - row[i] * row[i];
    }
    factored_.push_back(b);
    work_ += t * n;
  }
  return Verdict::open;
}

// Continues Cholesky's method through all the candidates. With the heaviest first, it fails early if at all.
bool NodeBounder::is_positive_definite(const std::vector<Candidate>& candidates) {
  const std::size_t n = problem_.n;
  const std::size_t depth = factored_.size();
  const auto row_start = [depth](std::size_t i) { return i * depth + i * (i + 1) / 2; };
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    if (i > 100 && Clock::now() > deadline_) return false;
    // Row i holds its part of F, its new factors, and the reciprocal of its pivot.
    triangle_.resize(row_start(i + 1));
    double* const row = &triangle_[row_start(i)];
    const Variable b = candidates[i].variable;
    for (std::size_t t = 0; t < depth; ++t) row[t] = factors_[t * n + b];
    double pivot = diagonals_[depth * n + b];
    for (std::size_t j = 0; j < i; ++j) {
      const double* const other = &triangle_[row_start(j)];
      const double entry = problem_.matrix[b * n + candidates[j].variable];
      row[depth + j] = std::transform_reduce(row, row + depth + j, other, entry) * other[depth + j];
      pivot -= row[depth + j] * row[depth + j];
    }
    work_ += i * (depth + i / 2);
    if (!(pivot > 0)) return false;
    row[depth + i] = 1 / std::sqrt(pivot);
  }
  return true;
}

NodeBounder::Verdict NodeBounder::test_dominance(std::vector<Candidate>& candidates) {
  const std::size_t n = problem_.n;
  const std::size_t depth = factored_.size();
  const std::size_t terms = problem_.k - depth - 1;
  const double* const diagonal = &diagonals_[depth * n];
  Dominance task{n, depth, terms, factors_.data(), diagonal, candidates.data(), candidates.size(), deadline_};
  task.may_split = terms + 1 >= problem_.split_from;
  Dominant answer = dominance()->on_float(task, problem_.matrix_in_float.data());
  if (answer == Dominant::needs_double) answer = dominance()->on_double(task, problem_.matrix);
  work_ += task.work;
  if (answer == Dominant::yes) return Verdict::closed;
  candidates.resize(task.size);
  if (answer == Dominant::out_of_time) return Verdict::out_of_time;
  sort_heaviest_first(candidates);
  if (task.branch != kNoVariable) move_to_front(candidates, task.branch);
  return Verdict::open;
}

}  // namespace fastperm
