// Node bounding: what can be proven of one subtree of the search for sparse PCA.
//
// The cutoff L bounds the variance on a support exactly when M = L I - Sigma is positive semidefinite there. With the
// included variables S factored out by Cholesky's method, M_S = R'R and F = R^-T M_S., the Schur complement is
//
//     D_i = L - Sigma_ii - |F_i|^2  on the diagonal,    -A_ij = -(Sigma_ij + F_i . F_j)  off it,
//
// and r = k - |S| candidates are still to be chosen. If some D_i <= 0, then S and i reach a variance of L. Otherwise
// the subtree is closed if r = 1, or if the Schur complement on all the candidates is positive definite, or by a test
// of dominance.hpp.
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

struct Problem {
  const double* matrix;                // Sigma: n x n and symmetric, with magnitudes of at most 1
  std::vector<float> matrix_in_float;  // a rounded copy, which the dominance test tries first
  std::size_t n, k;
  std::size_t split_from;  // the least r at which the splitting test runs
};

// Bounds one subtree after another at a fixed cutoff. Each thread has its own. It keeps the rows of F between subtrees
// whose lists of included variables begin alike.
class NodeBounder {
 public:
  enum class Verdict {
    closed,  // no support in the subtree exceeds the cutoff
    open,    // that is not proven, so the search must branch
    better,  // better_support() reaches the cutoff
    out_of_time
  };

  NodeBounder(const Problem& problem, double cutoff, Clock::time_point deadline);

  // It removes the candidates that it fixes out of the support. If the subtree stays open, the first is the one to
  // branch on, and the others are sorted by weight, heaviest first.
  Verdict bound(Subtree& subtree);

  // After Verdict::better: at most k variables on which the variance reaches the cutoff.
  const std::vector<Variable>& better_support() const { return better_support_; }

  // Roughly the entries visited so far: a measure of time that does not depend on the clock.
  std::size_t work() const { return work_; }

 private:
  Verdict factor_included(const std::vector<Variable>& included);
  Verdict record_better(std::size_t depth, Variable last);
  bool is_positive_definite(const std::vector<Candidate>& candidates);
  Verdict test_dominance(std::vector<Candidate>& candidates);

  const Problem& problem_;
  Clock::time_point deadline_;
  std::size_t work_ = 0;
  std::vector<Variable> factored_;  // the variables that the rows of F belong to
  std::vector<Variable> better_support_;
  std::vector<double> factors_;    // row t of F, over all n variables
  std::vector<double> diagonals_;  // row t is D after t steps
  std::vector<double> triangle_;   // the packed Cholesky factor of is_positive_definite
};

}  // namespace fastperm
