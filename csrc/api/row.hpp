// One call on one row, for compiled callers: Numba, and the Cython API. It runs on the calling thread, and needs no
// GIL.
//
// Numba's cache keeps machine code that has these layouts and numbers in it, and finds `call_row` by the symbol
// fastperm_row_v1. So enumerators may only be appended, and any other change needs a new symbol beside that one.
#pragma once

#include <cstdint>

namespace fastperm {

// fastperm/_row_calls.py has the same two lists.
enum class RowFunction : std::int64_t {
  norm,
  dual_norm,
  level,
  tail_means,
  majorant,
  subgradient,
  lmo,
  prox,
  prox_squared,
  project,
  project_dual,
  is_majorized,
  separate,
  project_permutahedron,
  ordered_norm,
  prox_ordered,
};

enum class Refusal : int {
  none,
  memory,
  empty_row,
  k,
  gauge,
  gauge_of_prox,
  step,
  radius,
  finite_radius,
  tolerance,
  out_size,
  out_overlap,
  u_size,
  weights_size,
  weights_range,
  weights_order,
};

constexpr std::int64_t kWeak = 1, kSigned = 2, kHasTolerance = 4;

struct Strided {
  char* data;
  std::int64_t size, step, item_size;  // the last two in bytes; an item is a float or a double
};

struct RowCall {
  RowFunction function;
  std::int64_t flags, k;
  double gauge, parameter;  // the step, radius or tolerance; 1 if there is none
  Strided x, u, out;        // out has the type of x
  double value, other;      // the scalar results, or the numbers that a refusal is about
};

// Nothing is written to `out` if an argument is refused. Of the floating-point exception flags, only "inexact" changes.
Refusal call_row(RowCall* call) noexcept;

}  // namespace fastperm
