// The test of diagonal dominance, in which the search spends its time. power_method.hpp has its plain form,
// which is derived here, and splitting.hpp a tighter one.
//
// node_bound.hpp leaves a matrix with D_i > 0 on the diagonal and -A_ij = -(Sigma_ij + F_i . F_j) off it, whose r x r
// blocks must all be positive semidefinite. For any v > 0, let s_i(m) be the sum of the m largest |A_ij| v_j in row i.
//
// Closing. If s_i(r - 1) <= D_i v_i in every row, then every block, scaled by v, is diagonally dominant (Gershgorin).
//
// Variable fixing. If that fails only a little, then every slack S_i = D_i - s_i(r - 2) / v_i is positive. By the same
// theorem, a block of r - 1 is then at least diag(S). So its Schur complement for one more candidate j is at least
// D_j - sum_i A_ij^2 / S_i, and if
//
//     the sum of the r - 1 largest A_ij^2 / S_i  <=  D_j,
//
// then every block that holds j is positive semidefinite, and j is fixed out of the support. On real data, most
// variables are fixed at the root.
//
// Rounding. All is computed in the type T, which is float if that is enough, and e is its epsilon.
// 1. With d rows of F, an entry of A is off by at most g (|Sigma_ij| + |F_i||F_j|) <= g (|A_ij| + 2 |F_i||F_j|), for
//    g = (d + 4) e: twice the usual constant, which covers the terms of second order and the rounding of |F_i|.
// 2. Selecting is exact. Products with the weights and their sum, or the root of their sum of squares, add (r + 3) e,
//    which is again twice the usual, and so covers the few operations that apply these bounds.
// 3. v is what was rounded to T, since any v will do. D is lowered by 4 e, and S by 8 e more, for their own rounding.
// 4. Each sum, and |F_i|^2, is raised by a constant far above what underflow can lose, as the weights are at most 1.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "runtime/kernel.hpp"

namespace fastperm {

using Variable = std::int32_t;
using Clock = std::chrono::steady_clock;

constexpr Variable kNoVariable = -1;

// Beside the variable, it holds a warm start from the last test, on which no proof rests.
struct Candidate {
  Variable variable;
  float weight;         // v_i sqrt(D_i)
  float threshold = 0;  // (r - 1) q_i / D_i after the splitting test, and 0 after the plain one
};

// The input and output of one test. Unless it closes the subtree or runs out of time, it leaves the candidates that are
// still free, in their order, with new weights.
struct Dominance {
  std::size_t n;           // the number of variables
  std::size_t depth;       // the rows of F
  std::size_t terms;       // r - 1, which is at least 1
  const double* factors;   // F, depth x n
  const double* diagonal;  // D, over all n variables
  Candidate* candidates;   // the test is quickest with the heaviest first
  std::size_t size;        // of `candidates`
  Clock::time_point deadline;
  bool may_split = false;         // whether the splitting test may run, which it does only in float
  std::size_t work = 0;           // the test adds roughly the entries that it visits
  Variable branch = kNoVariable;  // the test may name a free candidate that is better to branch on than the heaviest
};

// needs_double: the test failed in float, by so little that rounding may be the cause.
enum class Dominant { yes, no, needs_double, out_of_time };

// The second argument is Sigma.
struct DominanceKernel {
  Dominant (*on_float)(Dominance&, const float*);
  Dominant (*on_double)(Dominance&, const double*);
};

FASTPERM_DECLARE_BUILDS(DominanceKernel, dominance)

inline const DominanceKernel* dominance() {
  const DominanceKernel* const builds[] = {FASTPERM_BUILDS(dominance)};
  return builds[int(current_isa())];
}

}  // namespace fastperm
