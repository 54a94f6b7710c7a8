// Jacobi's methods for square matrices, one in each lane.
//
// The two-sided method rotates rows and columns p and q of a symmetric B, to make its entry (p, q) zero. The one-sided
// method does that to B'B without forming it: it rotates columns p and q of B, to make them orthogonal. They end with
// V'BV = diag(lambda), and with BV = U diag(sigma).
//
// Let [alpha gamma; gamma beta] be the block to diagonalize, d = beta - alpha and g = 2 gamma sign(d). With
//   r = hypot(d, g),  h = |d| + r,  w = hypot(h, g),
// the angle of at most 45 degrees has sine s = g / w, and half of it has tangent tau = g / (w + h). The rotation moves
// sign(d) s^2 r from alpha to beta. It is applied as three shears, by tau, s and tau, which takes three products and
// has no cosine that would round to 1.
//
// A lane has converged when no gamma^2 exceeds a few eps^2 |alpha beta|. Its later rotations are by exactly 0, so its
// values do not depend on the other lanes.
#pragma once

#include "spectral/columns.hpp"
#include "spectral/stack.hpp"

namespace fastperm::FASTPERM_ISA::spectral {

// A rotation is a long chain of roots and a division. So several groups of lanes iterate together, and each sweep is
// cut into rounds of disjoint pairs. The rotations of a round are then independent, and the CPU overlaps them.
constexpr std::size_t kMostGroups = 16;
constexpr std::size_t kMostRotations = 32;
static_assert(kMostRotations >= kHighestOrder / 2);

struct Iteration {
  Entry* b;         // n x n. The two-sided method uses the upper triangle, and has zeros on the diagonal.
  Entry* v;         // n x n, at first the identity; or null if V is not wanted
  Entry* diagonal;  // of B, or of B'B
  Entry floor;      // an entry of a symmetric B, or else a column, is negligible if its square is at most this
  LaneMask active;  // the lanes to solve; afterwards, those that did not converge
};

// Calls visit(p, q), with p < q, for the n / 2 pairs of a round. As in a tournament, an odd number of players sit in a
// circle. One of them has no opposite, and meets the last player if n is even.
template <class Order, class Visit>
FASTPERM_INLINE inline void for_pairs(Order n, std::size_t round, Visit visit) {
  const std::size_t circle = (n - 1) | 1;
  if (n % 2 == 0) visit(round, n - 1);
  std::size_t up = round, down = round;
  for (std::size_t i = 0; i < circle / 2; ++i) {
    up = up + 1 == circle ? 0 : up + 1;
    down = down == 0 ? circle - 1 : down - 1;
    visit(up < down ? up : down, up < down ? down : up);
  }
}

enum class Method {
  two_sided,
  one_sided,
  packed,  // one-sided, for a single matrix: B and V are as `pack_columns` leaves them, and all else is in every lane
};

template <Method method, class Order>
class Jacobi {
  static constexpr bool kSymmetric = method == Method::two_sided;

 public:
  explicit Jacobi(Order n) : n(n), rounding_(0x1p-106 * (kSymmetric ? 1 : double(n))) {}

  // Solves `count` groups, which have at most kMostRotations pairs in a round. Only a symmetric B brings its diagonal.
  void diagonalize(Iteration** groups, std::size_t count, int most_sweeps) const {
    for (int sweeps = 0;; ++sweeps) {
      std::size_t remaining = 0;
      for (std::size_t i = 0; i < count; ++i) {
        Iteration& group = *groups[i];
        if (!kSymmetric) measure_columns(group);  // afresh, since the shifts may cancel
        group.active = unconverged(group);
        groups[remaining] = &group;
        remaining += any(group.active);
      }
      count = remaining;
      if (count == 0 || sweeps == most_sweeps) return;
      sweep(groups, count);
    }
  }

 private:
  struct Rotation {
    const Iteration* group;
    std::size_t p, q;
    LaneMask lanes;
    Entry d, g, r, s, tau;
  };

  // The vectors in a column.
  auto length() const {
    if constexpr (method == Method::packed) {
      return vectors_for(n);
    } else {
      return n;
    }
  }

  FASTPERM_INLINE Entry column_product(const Entry* b, std::size_t p, std::size_t q) const {
    const Entry sum = dot(b + p * length(), b + q * length(), length());
    return method == Method::packed ? Entry(sum_of_lanes(sum)) : sum;
  }

  FASTPERM_INLINE void measure_columns(const Iteration& group) const {
    const Entry* const b = group.b;
    Entry* const diagonal = group.diagonal;
    for_range(n, [&](std::size_t j) FASTPERM_INLINE { diagonal[j] = column_product(b, j, j); });
  }

  FASTPERM_INLINE Entry gamma_of(const Iteration& group, std::size_t p, std::size_t q) const {
    return kSymmetric ? group.b[q * n + p] : column_product(group.b, p, q);
  }

  // The active lanes in which gamma is not negligible, and gamma^2 > tolerance |alpha beta|.
  FASTPERM_INLINE static LaneMask coupled(const Iteration& group, Entry alpha, Entry beta, Entry gamma,
                                          Entry tolerance) {
    const Entry square = gamma * gamma;
    const LaneMask matters = group.floor < (kSymmetric ? square : min(alpha, beta));
    return group.active & matters & (tolerance * abs(alpha * beta) < square);
  }

  // It allows a little more than a rotation does, so that the rounding of one sweep does not call for another.
  FASTPERM_INLINE LaneMask unconverged(const Iteration& group) const {
    const Entry tolerance = rounding_ * 8.0;
    LaneMask lanes = no_lanes();
#pragma GCC unroll 3
    for (std::size_t q = n - 1; q > 0; --q) {
#pragma GCC unroll 3
      for (std::size_t p = 0; p < q; ++p) {
        lanes = lanes | coupled(group, group.diagonal[p], group.diagonal[q], gamma_of(group, p, q), tolerance);
      }
      if (lane_bits(lanes) == lane_bits(group.active)) break;
    }
    return lanes;
  }

  void sweep(Iteration* const* groups, std::size_t count) const {
    // The three stages form a pipeline, so that the divider and the multipliers are busy at once.
    constexpr std::size_t kLag = 4;
    Rotation rotations[kMostRotations];
    for (std::size_t round = 0; round < ((n - 1) | 1); ++round) {
      std::size_t size = 0;
      for_pairs(n, round, [&](std::size_t p, std::size_t q) FASTPERM_INLINE {
        for (std::size_t i = 0; i < count; ++i, ++size) {
          rotations[size].group = groups[i];
          rotations[size].p = p;
          rotations[size].q = q;
        }
      });
      for (std::size_t i = 0; i < size + 2 * kLag; ++i) {
        if (i < size) read_block(rotations[i]);
        if (i >= kLag && i < size + kLag) find_angle(rotations[i - kLag]);
        if (i >= 2 * kLag) apply(rotations[i - 2 * kLag]);
      }
    }
  }

  FASTPERM_INLINE void read_block(Rotation& rotation) const {
    const Iteration& group = *rotation.group;
    const Entry alpha = group.diagonal[rotation.p], beta = group.diagonal[rotation.q];
    const Entry gamma = gamma_of(group, rotation.p, rotation.q);
    const Entry d = beta - alpha;
    rotation.lanes = coupled(group, alpha, beta, gamma, rounding_);
    rotation.d = d;
    rotation.g = times_sign(gamma + gamma, d);
    rotation.r = sqrt(fma(gamma * gamma, Entry(4.0), d * d));
  }

  FASTPERM_INLINE static void find_angle(Rotation& rotation) {
    const Entry g = rotation.g, h = abs(rotation.d) + rotation.r;
    const Entry w = sqrt(fma(h, h, g * g));
    const Entry quotient = only(rotation.lanes, g / (w * (w + h)));  // one division serves both
    rotation.s = quotient * (w + h);
    rotation.tau = quotient * w;
  }

  FASTPERM_INLINE void apply(const Rotation& rotation) const {
    // Copies, which the stores cannot alias.
    const Order n = this->n;
    const auto length = this->length();
    const std::size_t p = rotation.p, q = rotation.q;
    const Entry s = rotation.s, tau = rotation.tau;
    Entry* const b = rotation.group->b;
    Entry* const v = rotation.group->v;
    Entry* const diagonal = rotation.group->diagonal;

    const Entry shift = times_sign(rotation.r, rotation.d) * (s * s);
    diagonal[p] = diagonal[p] - shift;
    diagonal[q] = diagonal[q] + shift;
    const auto rotate = [&](Entry& x, Entry& y) FASTPERM_INLINE {
      const Entry old_y = y;
      const Entry sheared = fma(negated(tau), old_y, x);
      const Entry new_y = fma(s, sheared, old_y);
      x = fma(negated(tau), new_y, sheared);
      y = new_y;
    };
    const auto rotate_columns = [&](Entry* matrix) FASTPERM_INLINE {
      Entry* const x = matrix + p * length;
      Entry* const y = matrix + q * length;
      for_range(length, [&](std::size_t i) FASTPERM_INLINE { rotate(x[i], y[i]); });
    };
    if constexpr (kSymmetric) {
      b[q * n + p] = 0.0;
      for_range(n, [&](std::size_t i)
                       FASTPERM_INLINE { rotate(b[i < p ? p * n + i : i * n + p], b[i < q ? q * n + i : i * n + q]); });
    } else {
      rotate_columns(b);
    }
    if (v) rotate_columns(v);
  }

  const Order n;
  const Entry rounding_;  // the square of the gamma that rounding leaves, over |alpha beta|
};

}  // namespace fastperm::FASTPERM_ISA::spectral
