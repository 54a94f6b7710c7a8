#include "runtime/sort.hpp"

#include <algorithm>
#include <new>

namespace fastperm {
namespace {

Sorter float_sorter = nullptr, double_sorter = nullptr;

template <class T>
void sort_with(Sorter sorter, T* values, std::size_t n) {
  if (n < 2) return;
  if (!sorter) return std::sort(values, values + n);
  if (sorter(values, std::ptrdiff_t(n), nullptr) < 0) throw std::bad_alloc();
}

}  // namespace

void use_sorters(Sorter for_float, Sorter for_double) {
  float_sorter = for_float;
  double_sorter = for_double;
}

void sort_upwards(float* values, std::size_t n) { sort_with(float_sorter, values, n); }
void sort_upwards(double* values, std::size_t n) { sort_with(double_sorter, values, n); }

}  // namespace fastperm
