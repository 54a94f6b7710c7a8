#include "envelopes/simplex.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

namespace fastperm {
namespace {

using Index = Simplex::Index;

// A reduced cost counts as negative beyond this share of the terms that it is the difference of.
constexpr double kTolerance = 4 * std::numeric_limits<double>::epsilon();
constexpr double kWidestTolerance = 0x1p-36;
// Room for the rounding of slopes that underflow.
constexpr double kUnderflow = std::numeric_limits<double>::min();

// Ties in t would give pivots of length 0, which can cycle. So no variable of the basis falls below a trace, which is
// less than any double once the total mass is scaled back to 1. The cut at a tie is then a limit of those nearby.
constexpr double kMass = 0x1p600, kTrace = 0x1p-600;

// Scatters the bits of a small number, by the steps of SplitMix64.
std::uint64_t scrambled(std::uint64_t z) {
  z = (z + 1) * 0x9e3779b97f4a7c15;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  return z ^ z >> 27;
}

// Both work on a sorted list[0..last], from its end, and return the position that they changed.
Index insert(Index* list, Index last, Index vertex) {
  Index i = last + 1;
  for (; i > 0 && list[i - 1] > vertex; --i) list[i] = list[i - 1];
  list[i] = vertex;
  return i;
}

Index erase(Index* list, Index last, Index vertex) {
  Index i = last;
  for (Index moved = list[i]; moved != vertex;) std::swap(moved, list[--i]);
  return i;
}

}  // namespace

Simplex::Simplex(Scratch& scratch, const double* phi, std::size_t n)
    : phi_(phi),
      n_(Index(n)),
      knot_(scratch, n + 2),
      contact_(scratch, n + 2),
      q_(scratch, n + 1),
      w_(scratch, n + 1),
      slope_(scratch, n),
      size_(scratch, n),
      zigzag_(scratch, n + 1) {
  for (Index j = 0; j < n_; ++j) steepest_ = std::max(steepest_, std::fabs(phi_[j + 1] - phi_[j]));
}

__attribute__((flatten)) void Simplex::solve(const double* p) {
  last_ = -1;
  for (Index j = 0; j <= n_; ++j) {
    ++last_;
    knot_[last_] = contact_[last_] = j;
    q_[j] = std::max(p[j] * kMass, kTrace);
    w_[j] = 0;
    if (j > 0) restore_optimality();
  }
}

double Simplex::q(Index j) const { return q_[j] / kMass; }

// Each pivot lowers the objective, so a basis can recur only if rounding has decided a pivot, as it may where phi is
// all but linear. Brent's method notices that. From then on a slope is trusted only as far as the terms that it came
// from, and the tolerance doubles with each further cycle. So it does after any improbably long run of pivots, which
// bounds their number whatever the arithmetic does.
void Simplex::restore_optimality() {
  const Index patience = 64 * (knot_[last_] + 16);
  double tolerance = kTolerance;
  bool cycled = false;
  std::uint64_t remembered = fingerprint_;
  Index stale = last_ - 1;  // the first segment whose slope is out of date
  Index unchecked = stale;  // the first that pricing must look at
  for (Index pivots = 1;; ++pivots) {
    // A segment depends on the next one if the contact of their common knot lies there.
    while (stale > 0 && contact_[stale] > knot_[stale]) --stale;
    interpolate(stale, cycled);
    unchecked = std::min(unchecked, stale);
    const Variable entering = price(unchecked, tolerance);
    if (entering.kind == Variable::none) return;
    stale = std::max<Index>(pivot(entering) - 1, 0);

    if (fingerprint_ == remembered || (pivots >= patience && pivots % patience == 0)) {
      if (std::exchange(cycled, true)) tolerance *= 2;
      stale = std::min(stale, unchecked);
      if (tolerance > kWidestTolerance) throw std::runtime_error("rounding keeps the envelope's pivots from ending");
    }
    if ((pivots & (pivots - 1)) == 0) remembered = fingerprint_;
  }
}

// Sets the slopes of the segments from `from` on. Between c[s] and c[s+1], psi rises as phi does. That stretch lies in
// segment s, but for a part in segment s - 1 if c[s] < k[s], and one in s + 1 if c[s+1] > k[s+1]. No two segments need
// each other, so a pass each way finds all.
void Simplex::interpolate(Index from, bool cycled) {
  const Index *const k = knot_.data(), *const c = contact_.data();
  const auto set_slope = [&](Index s) {
    const Index begin = std::max(c[s], k[s]), end = std::min(c[s + 1], k[s + 1]);
    double rise = phi_[c[s + 1]] - phi_[c[s]];
    double terms = std::fabs(rise);
    const auto deduct = [&](Index neighbour, Index length) {
      rise -= slope_[neighbour] * double(length);
      terms += size_[neighbour] * double(length);
    };
    if (c[s] < begin) deduct(s - 1, begin - c[s]);
    if (c[s + 1] > end) deduct(s + 1, c[s + 1] - end);
    slope_[s] = rise / double(end - begin);
    size_[s] = std::fabs(slope_[s]);
    // Along a chain of segments the terms can grow without bound, and the cut must stay valid.
    if (cycled) size_[s] = std::max(size_[s], std::min(terms / double(end - begin), steepest_));
  };
  for (Index s = from; s < last_; ++s) {
    if (c[s + 1] <= k[s + 1]) set_slope(s);
  }
  for (Index s = last_ - 1; s-- > from;) {
    if (c[s + 1] > k[s + 1]) set_slope(s);
  }
}

inline Simplex::Anchor Simplex::at_knot(Index i) const {
  const Index k = knot_[i], c = contact_[i];
  if (k == c) return {k, phi_[c], 0, 0};
  const Index s = c < k ? i - 1 : i;
  return {k, phi_[c], slope_[s] * double(k - c), size_[s] * std::fabs(double(k - c))};
}

inline Simplex::Anchor Simplex::left_anchor(Index s) const {
  const Index c = contact_[s];
  return c < knot_[s] ? at_knot(s) : Anchor{c, phi_[c], 0, 0};
}

inline Simplex::Anchor Simplex::right_anchor(Index s) const {
  const Index c = contact_[s + 1];
  return c > knot_[s + 1] ? at_knot(s + 1) : Anchor{c, phi_[c], 0, 0};
}

// From the nearer anchor, since the other may be far larger.
double Simplex::psi(Index s, Index j) const {
  const Anchor left = left_anchor(s), right = right_anchor(s);
  const Anchor& near = j - left.vertex <= right.vertex - j ? left : right;
  return near.base + (near.offset + slope_[s] * double(j - near.vertex));
}

// Looks for the last segment in which psi exceeds phi, so that q should enter, or bends upwards, so that w should.
// Going from the left instead would redo all that follows for each pivot, and can take exponentially many.
Simplex::Variable Simplex::price(Index from, double tolerance) const {
  const auto significant = [=](double excess, double size) { return excess > tolerance * size + kUnderflow; };
  for (Index s = last_; s >= from; --s) {
    if (s < last_) {
      const Anchor anchor = contact_[s] < knot_[s] ? right_anchor(s) : left_anchor(s);
      Variable worst = kNone;
      double largest = 0;
      for (Index j = knot_[s] + 1; j < knot_[s + 1]; ++j) {
        const double run = double(j - anchor.vertex);
        const double excess = (anchor.offset + slope_[s] * run) - (phi_[j] - anchor.base);
        if (!(excess > largest) || j == contact_[s] || j == contact_[s + 1]) continue;
        if (!significant(excess, anchor.size + size_[s] * std::fabs(run))) continue;
        worst = {Variable::q, j};
        largest = excess;
      }
      if (worst.kind != Variable::none) return worst;
    }
    const Anchor knot = at_knot(s);
    if (significant(knot.offset - (phi_[knot.vertex] - knot.base), knot.size)) return {Variable::q, knot.vertex};
    if (s == 0 || s == last_) continue;
    if (significant(slope_[s] - slope_[s - 1], size_[s] + size_[s - 1])) return {Variable::w, knot.vertex};
  }
  return kNone;
}

// Exchanges a variable of the basis for `entering`, and returns the first position at which the lists changed.
//
// With `entering` there is one contact more than there are knots. That leaves w one way to move, as a function that
// bends only at contacts and is 0 at knots: a zigzag that starts at some c[first], crosses 0 at the one knot between
// each two of the contacts that follow, and ends at c[last]. q moves by the bends. The slopes alternate in sign and are
// products of ratios of integers, so every rate has full relative accuracy, and the ratio test needs no tolerance.
Index Simplex::pivot(const Variable entering) {
  Index *const k = knot_.data(), *const c = contact_.data();
  const bool adds_contact = entering.kind == Variable::q;
  const Index entered = adds_contact ? insert(c, last_, entering.vertex) : erase(k, last_, entering.vertex);
  const Index knots = last_ + adds_contact;

  // The extent of the zigzag, and where its piece i is 0.
  Index first = std::min(entered, knots - 1);
  Index last = std::max<Index>(entered, 1);
  while (c[first] < k[first]) --first;
  while (c[last] > k[last - 1]) ++last;
  const auto zero = [&](Index i) { return i == first ? c[first] : i == last - 1 ? c[last] : k[i]; };

  // Its slopes. Their sign makes the entering variable grow. Its peak is at c[entered], and the first is at first + 1.
  double* const zigzag = zigzag_.data();
  zigzag[first] = (entered - first) % 2 ? 1 : -1;
  for (Index i = first + 1; i < last; ++i) {
    zigzag[i] = zigzag[i - 1] * (double(c[i] - zero(i - 1)) / double(c[i] - zero(i)));
    if (std::fabs(zigzag[i]) > 0x1p256) std::for_each(zigzag + first, zigzag + i + 1, [](double& g) { g *= 0x1p-256; });
  }
  zigzag[last] = 0;
  const auto bend = [&](Index i) { return (i == first ? 0 : zigzag[i - 1]) - zigzag[i]; };

  // The ratio test: the variable that reaches 0 first leaves.
  Variable leaving = kNone;
  double step = std::numeric_limits<double>::infinity();
  const auto limit = [&](Variable::Kind kind, Index j, double amount, double fall) {
    if (!(amount < step * fall)) return;
    step = amount / fall;
    leaving = {kind, j};
  };
  for (Index i = first; i <= last; ++i) {
    if (const double rate = bend(i); rate < 0) limit(Variable::q, c[i], q_[c[i]], -rate);
    if (i == last) break;
    const Index z = zero(i);
    const Index begin = zigzag[i] > 0 ? c[i] + 1 : z + 1;
    const Index end = zigzag[i] > 0 ? z : c[i + 1] + (i + 1 < last);
    for (Index j = begin; j < end; ++j) limit(Variable::w, j, w_[j], zigzag[i] * double(z - j));
  }

  // Take the step.
  for (Index i = first; i <= last; ++i) q_[c[i]] = std::max(q_[c[i]] + step * bend(i), kTrace);
  for (Index i = first; i < last; ++i) {
    const double rate = step * zigzag[i];
    for (Index j = c[i], z = zero(i); j < c[i + 1]; ++j) w_[j] = std::max(w_[j] + rate * double(j - z), kTrace);
  }

  // Update the basis.
  for (const Variable v : {entering, leaving}) fingerprint_ ^= scrambled(std::uint64_t(2 * v.vertex + v.kind));
  const bool drops_contact = leaving.kind == Variable::q;
  (drops_contact ? q_ : w_)[leaving.vertex] = 0;
  last_ = knots - drops_contact;
  return std::min(entered, drops_contact ? erase(c, knots, leaving.vertex) : insert(k, knots - 1, leaving.vertex));
}

}  // namespace fastperm
