// The k-th largest magnitude of a row, without sorting.
#pragma once

#include "primitives/passes.hpp"

namespace fastperm::FASTPERM_ISA {

template <class T>
struct Selection {
  T kth;              // NaN if the row holds a NaN, else infinity if it holds one
  std::size_t above;  // how many magnitudes exceed it: fewer than k
  std::size_t ties;   // how many equal it, if it is not 0
  double total;       // the sum of a^Power over the k largest, which may be out of range

  bool finite() const { return std::isfinite(kth); }
};

// Power is 1 or 2, and 1 <= k <= n. Takes O(n) expected time, and O(n log n) at worst.
template <int Power, class T>
Selection<T> select(const Workspace& work, const T* x, std::size_t n, std::size_t k);

}  // namespace fastperm::FASTPERM_ISA
