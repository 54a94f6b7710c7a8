// Sorting of one row. Values alone go to routines that the host supplies: NumPy's are vectorized and std::sort is not.
// Values with their indices are sorted by radix, unless the row is short.
#pragma once

#include <cstddef>
#include <cstdint>

namespace fastperm {

// Sorts n values in ascending order, and needs no lock. Returns a negative number if it ran out of memory.
using Sorter = int (*)(void* values, std::ptrdiff_t n, void* unused);

// Call before any kernel runs. Any may be null.
void use_sorters(Sorter for_float, Sorter for_double, Sorter for_uint64);

// The values hold no NaN.
void sort_ascending(float* values, std::size_t n);
void sort_ascending(double* values, std::size_t n);

// Writes x, or its magnitudes, in descending order to `sorted`, which may be x. If x holds a NaN then sorted[0] is NaN;
// otherwise, if it holds an infinity, sorted[0] is infinity. In both cases the rest of `sorted` means nothing.
template <class T>
void sort_descending(const T* x, std::size_t n, bool magnitudes, double* sorted);

// The same for a separate `sorted`, and sorted[j] comes from x[indices[j]].
template <class T>
void sort_with_indices(const T* x, std::size_t n, bool magnitudes, double* sorted, std::uint64_t* indices);

}  // namespace fastperm
