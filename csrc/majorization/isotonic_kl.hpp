// Projections onto a permutahedron in the Kullback-Leibler divergence, for one row in descending order.
//
// They are those of isotonic.hpp with log-sum-exp in place of the mean (Blondel, Teboul, Berthet and Djolonga, 2020):
// the projection of a onto the set of b is a - v, where v does not rise, and is lse(a) - lse(b) on each block.
#pragma once

#include "primitives/sorted_rows.hpp"

namespace fastperm::FASTPERM_ISA {

// Replaces x by the exponential of the projection with a = x / strength and b = log(n, ..., 1). The strength is
// between 2^-400 and 2^400.
void rank_by_kl(Scratch& scratch, double* x, std::size_t n, double strength);

// Replaces x by the projection with a = (n, ..., 1) / strength and b = x. Both are below 2^960 in magnitude.
void sort_by_kl(Scratch& scratch, double* x, std::size_t n, double strength);

}  // namespace fastperm::FASTPERM_ISA
