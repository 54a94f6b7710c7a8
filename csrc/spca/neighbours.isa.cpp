#include "spca/neighbours.hpp"

#include <algorithm>

#include "simd/vec.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

using Floats = Vec<float>;
constexpr std::size_t W = Floats::size;

void cut(const NeighbourLists& all, std::size_t row) {
  Neighbour* const list = all.lists + row * all.capacity;
  const auto larger = [](Neighbour a, Neighbour b) { return a.magnitude > b.magnitude; };
  std::nth_element(list, list + all.kept, list + all.counts[row], larger);
  all.thresholds[row] = list[all.kept].magnitude;
  all.counts[row] = std::int32_t(all.kept);
}

FASTPERM_INLINE inline void offer(const NeighbourLists& all, std::size_t row, std::size_t column, float magnitude) {
  if (magnitude <= all.thresholds[row]) return;
  const auto count = std::size_t(all.counts[row]++);
  all.lists[row * all.capacity + count] = {magnitude, std::int32_t(column)};
  if (count + 1 == all.capacity) cut(all, row);
}

void absorb(const NeighbourLists& all, const MatrixTile& tile) {
  const float* const column_thresholds = all.thresholds + tile.first_column;
  const Buffer<std::uint32_t> hits(Scratch::of_this_thread(), tile.columns / W + 1);
  for (std::size_t i = 0; i < tile.rows; ++i) {
    const std::size_t row = tile.first_row + i;
    const float* const entries = tile.entries + i * tile.columns;
    const auto offer_to_both = [&](std::size_t j) FASTPERM_INLINE {
      offer(all, row, tile.first_column + j, std::fabs(entries[j]));
      offer(all, tile.first_column + j, row, std::fabs(entries[j]));
    };
    const Floats own_threshold = all.thresholds[row];
    const auto wanted = [&](std::size_t j) FASTPERM_INLINE {
      return min(own_threshold, load(column_thresholds + j)) < abs(load(entries + j));
    };

    // Few vectors have an entry that is wanted. They are listed first, since a branch on that would be mispredicted.
    std::size_t j = row < tile.first_column ? 0 : row + 1 - tile.first_column;
    std::size_t hit_count = 0;
    for (; j + W <= tile.columns; j += W) {
      hits[hit_count] = std::uint32_t(j);
      hit_count += any(wanted(j));
    }
    for (std::size_t h = 0; h < hit_count; ++h) {
      for (unsigned bits = lane_bits(wanted(hits[h])); bits != 0; bits &= bits - 1)
        offer_to_both(hits[h] + __builtin_ctz(bits));
    }
    for (; j < tile.columns; ++j) offer_to_both(j);
  }
}

void finish(const NeighbourLists& all, std::size_t n) {
  for (std::size_t row = 0; row < n; ++row) {
    if (std::size_t(all.counts[row]) > all.kept) cut(all, row);
    Neighbour* const list = all.lists + row * all.capacity;
    std::fill(list + all.counts[row], list + all.kept, Neighbour{0, std::int32_t(row)});
  }
}

}  // namespace

extern const NeighboursKernel neighbours;
const NeighboursKernel neighbours{absorb, finish};

}  // namespace fastperm::FASTPERM_ISA
