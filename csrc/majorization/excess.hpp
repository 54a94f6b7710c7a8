// The partial sums of x against those of a u with few distinct values, without a sort or a selection.
//
// Let X_j and U_j be the sums of the j largest entries. Along a run of u with the value v, the excess X_j - U_j rises
// while x_(j) > v, and then falls. So it is at most
//
//   E(v) = sum (x - v)+ - sum (u - v)+.
//
// With c entries of x above v, E(v) is at most the excess at c, and equal to it if c lies in the run. So the largest
// excess is the largest E(v), and each takes one pass. The sums are exact to about twice the digits of a double.
#pragma once

#include <optional>

#include "majorization/runs.hpp"
#include "majorization/variants.hpp"

namespace fastperm::FASTPERM_ISA {

// The sum of the `size` largest entries is at most `offset`. A size of 0 stands for: minus the total is at most
// `offset`.
template <class S>
struct Inequality {
  S size, offset;
  S least, ties;  // it takes the entries above `least`, and the first `ties` that equal it
};

// The least normal number of the dtype that set the default tolerance `share`: float16, float32 or float64.
inline double least_normal(double share) {
  return share > 1e-4 ? 0x1p-14 : share > 1e-7 ? kSmallest<float> : kSmallest<double>;
}

// These two give up on extreme scales, and on a row that is not finite.

// `tolerance` is that of Options. It also gives up where rounding could make the test by sorting say otherwise.
template <class T>
std::optional<bool> majorized_by_runs(const Workspace& work, Entries<T> x, const Runs& u, bool weak, double tolerance);

template <class T>
std::optional<Inequality<double>> most_violated_by_runs(const Workspace& work, Entries<T> x, const Runs& u);

}  // namespace fastperm::FASTPERM_ISA
