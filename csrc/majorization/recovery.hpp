// Ways to take u to an x that it majorizes. Both are linear in n.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fastperm {

// x and u in descending order, with magnitudes of about 1 at most, and where each entry stands in the caller's vector.
// u majorizes x to rounding.
struct SortedPair {
  std::size_t n;
  const double *x, *u;
  const std::int64_t *x_indices, *u_indices;
};

// The averagings of Hardy, Littlewood and Polya. Start with u[j] at x_indices[j]. Step s moves each of the two entries
// at pairs[2s] and pairs[2s + 1] the part shares[s] of the way to the other. Returns their number, which is below n.
std::size_t t_transforms(const SortedPair& pair, std::int64_t* pairs, double* shares);

// A doubly stochastic S with S u = x, in compressed rows of increasing columns. `starts` has room for n + 1 numbers,
// and the others for 3n - 2. The entries are multiples of 2^-53, and every line adds up to exactly 1.
void doubly_stochastic(const SortedPair& pair, std::int64_t* starts, std::int64_t* columns, double* values);

}  // namespace fastperm
