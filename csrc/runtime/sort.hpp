// Sorting of long rows, by routines that the host supplies: NumPy's are vectorized and std::sort is not.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fastperm {

// Sorts n values upwards, without the help of any lock. Returns a negative number if it ran out of memory.
using Sorter = int (*)(void* values, std::ptrdiff_t n, void* unused);

// Call before any kernel runs. Any may be null.
void use_sorters(Sorter for_float, Sorter for_double, Sorter for_uint64);

// The values hold no NaN.
void sort_upwards(float* values, std::size_t n);
void sort_upwards(double* values, std::size_t n);

// Writes x, or its magnitudes, downwards to `sorted`, which may be x. If an entry is not finite, then sorted[0] is NaN
// if there is one and otherwise infinity, and the rest means nothing.
template <class T>
void sort_downwards(const T* x, std::size_t n, bool magnitudes, double* sorted);

// The same for a separate `sorted`, and sorted[j] comes from x[places[j]].
template <class T>
void sort_with_places(const T* x, std::size_t n, bool magnitudes, double* sorted, std::uint64_t* places);

}  // namespace fastperm
