// What can be proven of one subtree of the search for sparse PCA.
//
// L bounds the variance on a support exactly when M = L I - Sigma is positive semidefinite there. With the included
// variables S factored out by Cholesky's method, M_S = R'R and F = R^-T M_S., what is left of M is
//
//     D_i = L - Sigma_ii - |F_i|^2  on the diagonal,    -A_ij = -(Sigma_ij + F_i . F_j)  off it,
//
// and r = k - |S| candidates are still to be chosen. Some D_i <= 0 shows a variance of L on S and i. Otherwise the
// subtree is closed if r = 1, or if all that is left is positive definite, or by the test of dominance.hpp.
//
// Rounding. F and D are computed in double. Cholesky's method is backward stable (Higham, Accuracy and Stability of
// Numerical Algorithms, Theorem 10.3): they are exact for a matrix that is off by at most (s + 2) eps sqrt(M_ii M_jj)
// in each entry, where s <= 3k is the number of steps. On a support that moves an eigenvalue by at most
// k (3k + 2) eps max M_ii. The caller adds this to L.
#pragma once

#include <vector>

#include "spca/dominance.hpp"

namespace fastperm {

// The supports of k variables that hold `included`, and take the rest from `candidates`.
struct Subtree {
  std::vector<Variable> included;
  std::vector<Candidate> candidates;
};

// Symmetric, with entries of at most 1.
struct Problem {
  const double* matrix;
  std::vector<float> narrow;  // the same
  std::size_t n, k;
};

// One for each thread. It keeps F between subtrees that start alike.
class Examiner {
 public:
  enum class Verdict { closed, open, better, out_of_time };

  Examiner(const Problem& problem, double level, Clock::time_point deadline);

  // It may drop candidates. If it is open, the heaviest comes first.
  Verdict examine(Subtree& subtree);

  // After Verdict::better: at most k variables on which the variance reaches the level.
  const std::vector<Variable>& better() const { return better_; }

  // About the entries visited so far: a measure of time that does not depend on the clock.
  std::size_t work() const { return work_; }

 private:
  Verdict factor(const std::vector<Variable>& included);
  Verdict found(std::size_t depth, Variable last);
  bool definite(const std::vector<Candidate>& candidates);
  Verdict dominant(std::vector<Candidate>& candidates);

  const Problem& problem_;
  Clock::time_point deadline_;
  std::size_t work_ = 0;
  std::vector<Variable> included_, better_;
  std::vector<double> factors_;    // row t of F, over all n variables
  std::vector<double> diagonals_;  // row t is D after t steps
  std::vector<double> triangle_;
};

}  // namespace fastperm
