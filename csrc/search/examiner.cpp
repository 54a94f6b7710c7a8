#include "search/examiner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace fastperm {
namespace {

// |A| is kept between the steps for v if it has at most this many bytes.
constexpr std::size_t kMostKept = 4 << 20;

// By insertion, since they come nearly sorted, and it is stable.
void heaviest_first(std::vector<Candidate>& candidates) {
  const auto heavier = [](const Candidate& a, const Candidate& b) { return a.weight > b.weight; };
  if (candidates.size() > 128) return std::stable_sort(candidates.begin(), candidates.end(), heavier);
  for (std::size_t i = 1; i < candidates.size(); ++i) {
    const Candidate moved = candidates[i];
    std::size_t j = i;
    for (; j > 0 && heavier(moved, candidates[j - 1]); --j) candidates[j] = candidates[j - 1];
    candidates[j] = moved;
  }
}

}  // namespace

Examiner::Examiner(const Problem& problem, double level, Clock::time_point deadline)
    : problem_(problem), deadline_(deadline), slots_(problem.n), diagonals_(problem.n) {
  for (std::size_t i = 0; i < problem.n; ++i) diagonals_[i] = level - problem.matrix[i * (problem.n + 1)];
}

Examiner::Verdict Examiner::examine(Subtree& subtree) {
  std::vector<Candidate>& candidates = subtree.candidates;
  const std::size_t depth = subtree.included.size(), left = problem_.k - depth;
  work_ += 10 * problem_.n;
  if (candidates.size() < left) return Verdict::closed;
  if (const Verdict verdict = factor(subtree.included); verdict != Verdict::open) return verdict;
  if (left == 0) return Verdict::closed;

  const double* const diagonal = &diagonals_[depth * problem_.n];
  const auto least = std::min_element(candidates.begin(), candidates.end(), [&](Candidate a, Candidate b) {
    return diagonal[a.variable] < diagonal[b.variable];
  });
  if (!(diagonal[least->variable] > 0)) return found(depth, least->variable);
  if (left == 1 || (candidates.size() <= 3 * left && definite(candidates))) return Verdict::closed;
  if (candidates.size() == left) return Verdict::open;  // including them all will find it

  Estimate estimate = dominant(candidates, problem_.narrow.data());
  if (estimate.needs_digits) estimate = dominant(candidates, problem_.matrix);
  if (estimate.verdict == Verdict::open) heaviest_first(candidates);
  return estimate.verdict;
}

Examiner::Verdict Examiner::found(std::size_t depth, Variable last) {
  better_.assign(included_.begin(), included_.begin() + depth);
  better_.push_back(last);
  return Verdict::better;
}

Examiner::Verdict Examiner::factor(const std::vector<Variable>& included) {
  const std::size_t n = problem_.n;
  included_.erase(std::mismatch(included_.begin(), included_.end(), included.begin(), included.end()).first,
                  included_.end());
  if (factors_.size() < included.size() * n) {
    factors_.resize(included.size() * n);
    diagonals_.resize(factors_.size() + n);
  }
  for (std::size_t t = included_.size(); t < included.size(); ++t) {
    if (t * n > 100'000 && Clock::now() > deadline_) return Verdict::out_of_time;
    const Variable b = included[t];
    const double* const before = &diagonals_[t * n];
    if (!(before[b] > 0)) return found(t, b);
    // Entry b itself is not that of M, and is never read.
    double* const row = &factors_[t * n];
    std::copy_n(problem_.matrix + b * n, n, row);
    for (std::size_t s = 0; s < t; ++s) {
      const double *const other = &factors_[s * n], share = other[b];
      for (std::size_t i = 0; i < n; ++i) row[i] += share * other[i];
    }
    const double scale = 1 / std::sqrt(before[b]);
    for (std::size_t i = 0; i < n; ++i) {
      row[i] *= scale;
      diagonals_[(t + 1) * n + i] = before[i] - row[i] * row[i];
    }
    included_.push_back(b);
    work_ += t * n;
  }
  return Verdict::open;
}

// Goes on with Cholesky's method through all the candidates. With the heaviest first, it fails early if at all.
bool Examiner::definite(const std::vector<Candidate>& candidates) {
  const std::size_t n = problem_.n, depth = included_.size();
  const auto start = [depth](std::size_t i) { return i * depth + i * (i + 1) / 2; };
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    if (i > 100 && Clock::now() > deadline_) return false;
    // Row i holds its part of F, its new factors, and the reciprocal of its pivot.
    triangle_.resize(start(i + 1));
    double* const row = &triangle_[start(i)];
    const Variable b = candidates[i].variable;
    for (std::size_t t = 0; t < depth; ++t) row[t] = factors_[t * n + b];
    double pivot = diagonals_[depth * n + b];
    for (std::size_t j = 0; j < i; ++j) {
      const double *const other = &triangle_[start(j)], entry = problem_.matrix[b * n + candidates[j].variable];
      row[depth + j] = std::transform_reduce(row, row + depth + j, other, entry) * other[depth + j];
      pivot -= row[depth + j] * row[depth + j];
    }
    work_ += i * (depth + i / 2);
    if (!(pivot > 0)) return false;
    row[depth + i] = 1 / std::sqrt(pivot);
  }
  return true;
}

// Looks for v by the power method on v -> sums / D. It exists if the growth of that map is below 1.
template <class T>
Examiner::Estimate Examiner::dominant(std::vector<Candidate>& candidates, const T* matrix) {
  const std::size_t n = problem_.n, depth = included_.size(), count = problem_.k - depth - 1, size = candidates.size();
  const std::size_t padded = (size + kCandidateBlock - 1) / kCandidateBlock * kCandidateBlock;
  const bool keeps = padded * padded * sizeof(T) <= kMostKept;
  Scratch& scratch = Scratch::of_this_thread();
  const Buffer<T> factors(scratch, depth * padded), v(scratch, padded), sums(scratch, padded);
  const Buffer<T> kept(scratch, keeps ? padded * padded : 0);
  const Buffer<double> diagonal(scratch, size), length(scratch, size), next(scratch, size);

  variables_.resize(size);
  std::fill(slots_.begin(), slots_.end(), Variable(padded));
  std::fill_n(factors.data(), depth * padded, T(0));
  std::fill_n(v.data(), padded, T(0));
  for (std::size_t i = 0; i < size; ++i) {
    const Variable b = variables_[i] = candidates[i].variable;
    slots_[b] = Variable(i);
    double square = 0;
    for (std::size_t t = 0; t < depth; ++t) {
      const double factor = factors_[t * n + b];
      factors[t * padded + i] = T(factor);
      square += factor * factor;
    }
    length[i] = std::sqrt(square);
    diagonal[i] = diagonals_[depth * n + b];
    next[i] = candidates[i].weight / std::sqrt(diagonal[i]);
  }

  constexpr double kEps = std::numeric_limits<T>::epsilon(), kUnderflow = 1e-30, kLeastWeight = 1e-12;
  const double of_entries = double(depth + 4) * kEps, of_sums = 1 + of_entries + double(count + 4) * kEps;
  TopSums<T> task{matrix, n,        variables_.data(), slots_.data(),
                  size,   padded,   factors.data(),    depth,
                  count,  v.data(), sums.data(),       keeps ? kept.data() : nullptr,
                  false,  deadline_};
  double growth = 0, without_rounding = 0;
  for (int step = 0; step < (sizeof(T) == 4 ? 12 : 48); ++step, task.formed = true) {
    const double scale = 1 / *std::max_element(next.data(), next.data() + size);
    double heaviest = 0;
    for (std::size_t i = 0; i < size; ++i) {
      v[i] = T(std::max(next[i] * scale, kLeastWeight));
      heaviest = std::max(heaviest, length[i] * v[i]);
    }
    work_ += size * size * (4 + (step == 0 || !keeps ? depth : 0)) / 4;
    if ((size > 100 && Clock::now() > deadline_) || !(*top_sums())(task)) return {Verdict::out_of_time, false};

    const double cancelled = 2 * of_entries * double(count) * heaviest, lost = kUnderflow * double(count);
    double before = 0, after = 0, plain = 0;
    bool holds = true;
    for (std::size_t i = 0; i < size; ++i) {
      const double sum = sums[i] * of_sums + cancelled * length[i] + lost, limit = diagonal[i] * v[i];
      holds &= sum <= limit;
      before += limit * v[i];
      after += sum * v[i];
      plain += double(sums[i]) * v[i];
      next[i] = sum / diagonal[i];
    }
    if (holds) return {Verdict::closed, false};

    const double earlier = std::exchange(growth, after / before);
    without_rounding = plain / before;
    // Without a share of the old v, two variables that see only each other would swap weights for ever.
    for (std::size_t i = 0; i < size; ++i) next[i] += 0.1 * growth * v[i];
    if (growth > 1 + (step == 0 ? 0.005 : 2 * std::max(earlier - growth, 0.0))) break;
  }

  double heaviest = 0;
  for (std::size_t i = 0; i < size; ++i) heaviest = std::max(heaviest, next[i] *= std::sqrt(diagonal[i]));
  for (std::size_t i = 0; i < size; ++i) candidates[i].weight = float(std::max(next[i] / heaviest, kLeastWeight));
  return {Verdict::open, std::fabs(without_rounding - 1) < 4 * (growth - without_rounding) && sizeof(T) == 4};
}

}  // namespace fastperm
