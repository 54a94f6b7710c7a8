// What the two short cuts for gauge 2, breakpoints.hpp and confirm.hpp, share. Both work on a group of rows at a time,
// with one row's numbers in each lane, and may leave any row unsolved.
#pragma once

#include "ksupport/thresholds.hpp"

namespace fastperm::FASTPERM_ISA {

// What a row's parameter fixes.
enum class Target {
  ratio,      // t / delta: prox_squared
  dual_norm,  // drop N, the dual norm of what is taken away: prox and project_dual
  norm,       // keep N, the norm of the result: project
};

template <class T>
struct GroupSolution {
  Thresholds<Vec<T>> thresholds;
  Mask<T> unsolved;
};

// Whether the batch has enough rows to be worth a vector across them, as in for_rows().
template <class T>
bool fills_lanes(const Rows<T>& rows) {
  return 2 * rows.batch_size > Vec<T>::size;
}

// A bit for each row of the group that starts at row `first`.
template <class T>
unsigned live_lanes(const Rows<T>& rows, std::size_t first) {
  return (1u << std::min(Vec<T>::size, rows.count - first)) - 1;
}

// Calls visit(lane) for each bit that is set.
template <class Visit>
FASTPERM_INLINE inline void for_lanes(unsigned bits, Visit visit) {
  for (; bits != 0; bits &= bits - 1) visit(unsigned(__builtin_ctz(bits)));
}

// The parameters of the group that starts at row `first`. Spare lanes repeat the last row. One that does not fit T is
// outside the safe range.
template <class T>
FASTPERM_INLINE inline Vec<T> parameters_of(const Rows<T>& rows, std::size_t first) {
  constexpr std::size_t W = Vec<T>::size;
  if constexpr (std::is_same_v<T, double>) {
    if (rows.parameter_stride == 1 && first + W <= rows.count) return load(rows.parameters + first);
  }
  const auto narrow = [&](std::size_t i) { return T(min(rows.parameter(i), kLargest<T>)); };
  Vec<T> values = narrow(first);
  if (rows.parameter_stride == 0) return values;
  for (std::size_t i = 1; i < W; ++i) values.raw[i] = narrow(std::min(first + i, rows.count - 1));
  return values;
}

// Overrules the lanes whose target is beyond the row's own norm or dual norm: project keeps all, and prox drops all.
template <Target target, class T>
FASTPERM_INLINE inline Thresholds<Vec<T>> trivial_where(Mask<T> trivial, const Thresholds<Vec<T>>& at) {
  const Vec<T> zero = T(0);
  const Vec<T> keep = T(target == Target::norm);
  return {where(trivial, zero, at.anchor), where(trivial, zero, at.offset),      where(trivial, zero, at.width),
          where(trivial, keep, at.keep),   where(trivial, T(1) - keep, at.drop), where(trivial, zero, at.t)};
}

}  // namespace fastperm::FASTPERM_ISA
