// One call on one row, for compiled callers: Numba, and the Cython API. It runs on the calling thread, and needs no
// GIL.
//
// Numba's cache keeps machine code that has these layouts in it, and finds `call_row` by the symbol fastperm_row_v1.
// So a change to them needs a new symbol beside that one.
#pragma once

#include <cstdint>

#include "api/table.hpp"

namespace fastperm {

// fastperm/_row_calls.py has the message of each, in this order. Cached code knows only the first two numbers.
// The comments give `value` and `other`.
enum class Refusal : int {
  none,
  memory,         // the length of the row
  function,       // its number
  empty_row,      // its length
  k,              // k
  gauge,          // the gauge, and the function's number
  parameter,      // the parameter, and the function's number
  out_size,       // the size given, and that needed
  out_overlap,    // the stride
  u_size,         // the size given, and that needed
  weights_size,   // the size given, and that needed
  weights_range,  // the weight, and its index
  weights_order,  // the weight, and its index
  word,           // the flag, and the function's number; Numba compares the words of an option, and refuses by itself
};

struct Strided {
  char* data;
  std::int64_t size, step, item_size;  // the last two in bytes; an item is a float or a double
};

struct RowCall {
  RowFunction function;
  std::int64_t flags, k;
  double gauge, parameter;  // the step, radius, strength or tolerance; 1 if there is none
  Strided x, u, out;        // out has the type of x
  double value, other;      // the scalar results, or the numbers that a refusal is about
};

// Nothing is written to `out` if an argument is refused. Of the floating-point exception flags, only "inexact" changes.
Refusal call_row(RowCall* call) noexcept;

}  // namespace fastperm
