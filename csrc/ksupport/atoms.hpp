// A vector as an average of k-sparse vectors of the same norm.
//
// Lay intervals of length min(a / delta, 1) end to end on [0, k). For an offset in [0, 1), the points offset,
// offset + 1, ... fall into k different intervals, and entry i is among them for a share of the offsets equal to its
// length. So the atoms with max(a, delta) on those k entries average to a. (This is systematic sampling.) The picks
// change only where an interval ends, so there are at most n atoms.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace fastperm {

class Atoms {
 public:
  // `a` holds n finite magnitudes, at least k of them positive. `level` is delta to rounding.
  Atoms(const double* a, std::size_t n, std::size_t k, double level);

  std::size_t count() const { return count_; }

  // Writes count() weights, and for each atom its k entries in increasing order.
  template <class Index>
  void write(double* weights, Index* entries) const;

 private:
  // Lengths are integers, so that no rounding can put two points into one interval, and equal entries stay equal.
  __extension__ using Length = unsigned __int128;

  // From this offset on, point `slot` lies in the interval of `entry`.
  struct Change {
    Length offset;
    std::size_t slot, entry;
  };

  Length period_;
  std::vector<std::size_t> first_;  // the entries at offset 0
  std::vector<Change> changes_;     // by offset
  std::size_t count_;
};

}  // namespace fastperm
