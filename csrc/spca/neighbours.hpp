// The largest magnitudes off the diagonal in each row of a symmetric matrix, collected from the tiles of its upper
// triangle. Each row has a threshold, which only rises. An entry that is not in the row's list is at most that.
#pragma once

#include <cstddef>
#include <cstdint>

#include "runtime/kernel.hpp"

namespace fastperm {

struct Neighbour {
  float magnitude;
  std::int32_t variable;
};

struct NeighbourLists {
  Neighbour* lists;  // n x capacity
  std::int32_t* counts;
  float* thresholds;
  std::size_t capacity;
  std::size_t kept;  // a full list is cut to this many, which is less than the capacity
};

// Finite entries, in C order. Those on or below the matrix's diagonal are ignored.
struct MatrixTile {
  const float* entries;
  std::size_t rows, columns;
  std::size_t first_row, first_column;
};

struct NeighboursKernel {
  void (*absorb)(const NeighbourLists&, const MatrixTile&);
  void (*finish)(const NeighbourLists&, std::size_t n);  // cuts each list to `kept`, or fills it up with zeros
};

FASTPERM_DECLARE_BUILDS(NeighboursKernel, neighbours)

inline const NeighboursKernel* neighbours() {
  const NeighboursKernel* const builds[] = {FASTPERM_BUILDS(neighbours)};
  return builds[int(current_isa())];
}

}  // namespace fastperm
