// The convex envelope of a symmetric function at one point of the unit cube, from its values at the vertices.
//
// Let phi[j] be the value at a vertex with j ones. Sort the point t in descending order, between t[0] = 1 and
// t[n+1] = 0, and let p[j] = t[j] - t[j+1]. The envelope is the value of two linear programs:
//
//   min phi.q   over q, w >= 0 with q[j] = p[j] + 2 w[j] - w[j-1] - w[j+1], where w is 0 outside 1..n-1
//   max p.psi   over psi <= phi that are concave in j
//
// The first pools the distribution p into q, the weight on the vertices with j ones. Its tail sums are the point u
// that majorizes t, and w holds the slacks of that majorization. The second gives the cut.
//
// This is the simplex method on the first. A basis is a list of knots k, where w = 0 and psi may bend, and an equally
// long list of contacts c, where psi = phi and q may be positive. It is regular when k[i-1] < c[i] < k[i+1] (Schoenberg
// and Whitney), and then needs no factorization: see `interpolate` and `pivot`. As in pooling adjacent violators, the
// vertices join one at a time, and pivots restore optimality after each. Only the last few segments usually change.
//
// The two sides keep their rounding apart. psi is computed afresh from each basis, by differences of phi, so a large
// value leaves no trace once it is no contact. q and w are updated, but never see phi, and are at most the tails of p:
// their rounding amounts to a small relative change in each t and 1 - t.
#pragma once

#include <cstdint>

#include "runtime/scratch.hpp"

namespace fastperm {

class Simplex {
 public:
  using Index = std::ptrdiff_t;

  // phi has n + 1 entries, of at most 2^900 in size.
  Simplex(Scratch& scratch, const double* phi, std::size_t n);

  // p has n + 1 entries, none negative. The result does not depend on earlier calls.
  void solve(const double* p);

  // Segment s runs from knot(s) to knot(s + 1), and psi is linear on it.
  Index segments() const { return last_; }
  Index knot(Index i) const { return knot_[i]; }
  double slope(Index s) const { return slope_[s]; }
  double psi(Index s, Index j) const;  // for j in segment s
  double q(Index j) const;

 private:
  // q[vertex] or w[vertex].
  struct Variable {
    enum Kind { none, q, w } kind;
    Index vertex;
  };
  static constexpr Variable kNone{Variable::none, 0};

  // psi[vertex] = base + offset, where base is a value of phi. The offset is good to a few eps of `size`.
  struct Anchor {
    Index vertex;
    double base, offset, size;
  };

  Anchor at_knot(Index i) const;
  Anchor left_anchor(Index s) const;
  Anchor right_anchor(Index s) const;

  void restore_optimality();
  void interpolate(Index from, bool cycled);
  Variable price(Index from, double tolerance) const;
  Index pivot(Variable entering);

  const double* phi_;
  Index n_;
  double steepest_ = 0;            // of the steps of phi
  Index last_ = 0;                 // of the knots and of the contacts
  std::uint64_t fingerprint_ = 0;  // changes by a hash of each variable that enters or leaves
  Buffer<Index> knot_, contact_;
  Buffer<double> q_, w_;         // for each vertex
  Buffer<double> slope_, size_;  // for each segment; the slope is good to a few eps of the size
  Buffer<double> zigzag_;
};

}  // namespace fastperm
