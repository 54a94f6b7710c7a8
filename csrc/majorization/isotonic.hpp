// The isotonic regression behind every projection onto a permutahedron.
//
// With x and u in descending order, the projection of x is z = x - v, where v is the non-increasing sequence nearest to
// x - u. v is constant on blocks, found by pooling adjacent violators in any order: while a block's mean is below the
// next one's, the two become one. So z = u in a block of one entry. The derivatives of z need only the blocks.
//
// A large x must not swamp u, nor one large entry of u the others: an error of eps max|u| in each entry of a long block
// would put z outside the set. So v is held as high + low, where high is a double near it, and z = (x - high) - low.
#pragma once

#include "primitives/sorted_rows.hpp"

namespace fastperm::FASTPERM_ISA {

// Block b has the entries from begin[b] up to end[b], on which v = high[b] + low[b].
struct Blocks {
  double *begin, *end, *high, *low;
  std::size_t count;
};

// The regression of x - factor * u for one row, in O(n). All is finite, and factor * max|u| is at most 2^940.
class Isotonic {
 public:
  Isotonic(Scratch& scratch, const double* x, const double* u, double factor, std::size_t n);

  // The blocks of more than one entry, in order.
  const Blocks& pooled_blocks() const { return blocks_; }

  // Writes and returns `results`, a vector at a time: alone(j) from entry j on in the blocks of one entry, and
  // pooled(j, high, low) in the others. What spills beyond a block is overwritten by the next. `results` may lie one
  // vector before a row that those two read.
  template <class Alone, class Pooled>
  FASTPERM_INLINE double* map(double* results, Alone alone, Pooled pooled) const {
    const Blocks blocks = blocks_;
    std::ptrdiff_t j = 0;
    const auto fill_to = [&](std::ptrdiff_t end, auto result) FASTPERM_INLINE {
      do {
        store(results + j, result(j));
      } while ((j += Doubles::size) < end);
      j = end;
    };
    for (std::size_t b = 0; b < blocks.count; ++b) {
      const Doubles high = blocks.high[b], low = blocks.low[b];
      fill_to(std::ptrdiff_t(blocks.begin[b]), alone);
      fill_to(std::ptrdiff_t(blocks.end[b]), [&](std::ptrdiff_t at) FASTPERM_INLINE { return pooled(at, high, low); });
    }
    fill_to(n_, alone);
    return results;
  }

 private:
  std::ptrdiff_t n_;
  Buffer<double> room_;
  Blocks blocks_;
};

// The same for a short row in each lane. Each column has the high and low of its block.
class IsotonicLanes {
 public:
  // The work grows as the square of n, but has no branch.
  static constexpr std::size_t kLongest = 64;

  template <class T>
  static bool suits(const Rows<T>& rows) {
    return rows.n <= kLongest && GroupSorter<T>::suits(rows);
  }

  // Takes any entries. Returns the lanes that it could not fit to rounding, which need the code for one row.
  Mask<double> fit(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n);

  // The same, but only to the rounding of a float relative to max|u|, which is quicker.
  Mask<double> fit_for_floats(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n);

  Mask<double> is_alone(std::size_t j) const { return starts[j] & starts[j + 1]; }

  Doubles high[kLongest], low[kLongest];
  Mask<double> starts[kLongest + 1];  // whether a block starts here; it does at n

 private:
  Mask<double> propose(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n);
  Mask<double> refine(const Doubles* x, const Doubles* u, Doubles factor, std::size_t n);
};

}  // namespace fastperm::FASTPERM_ISA
