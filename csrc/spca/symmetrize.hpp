// Bringing the caller's matrix to the form that the search takes.
#pragma once

#include <cstddef>

namespace fastperm {

// Writes (given + given') 2^(-exponent - 1) to `matrix`, which may be `given`. Returns the largest difference between
// those two terms.
double symmetrize(const double* given, std::size_t n, int exponent, double* matrix);

}  // namespace fastperm
