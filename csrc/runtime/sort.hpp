// Sorting of long rows, by a routine that the host supplies: NumPy's is vectorized and std::sort is not.
#pragma once

#include <cstddef>

namespace fastperm {

// Sorts n values upwards, without the help of any lock. Returns a negative number if it ran out of memory.
using Sorter = int (*)(void* values, std::ptrdiff_t n, void* unused);

// Call before any kernel runs. Either may be null.
void use_sorters(Sorter for_float, Sorter for_double);

// The values hold no NaN.
void sort_upwards(float* values, std::size_t n);
void sort_upwards(double* values, std::size_t n);

}  // namespace fastperm
