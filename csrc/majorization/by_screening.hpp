// The projection and the prox by sorting only the largest entries, where the result for the others is known.
//
// Sorted, the projection is z = x - v, with v the isotonic regression of x - u. If no block that matters reaches beyond
// the first m entries, then these are a problem of their own, with the first m entries of u.
#pragma once

#include "runtime/kernel.hpp"

namespace fastperm::FASTPERM_ISA {

// A short cut for a sparse prox, or for a signed projection that moves few entries. u is sorted.
//
// Here v is clipped at 0, so it is 0 after the last place j where |x|_(j) > u_j. If that place is among the first m,
// then it is among the entries above u_m. So start from m = n, let m be their number, and repeat.
template <class T>
bool project_by_screening(const Rows<T>& rows, std::size_t i);

// A short cut for a sorted u that is constant after its first e entries, with e small.
//
// A later entry joins a block only if its x - u is above the block's mean, and so above that of one of the first e. So
// the entries below x_(e) - (u_1 - u_n) stay alone, and have z = u_n.
template <class T>
bool project_head_by_screening(const Rows<T>& rows, std::size_t i);

}  // namespace fastperm::FASTPERM_ISA
