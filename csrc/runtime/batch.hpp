// Runs a kernel on every row of an array: shares the rows between threads, and converts those that it cannot use
// where they are, a few at a time.
#pragma once

#include "runtime/array.hpp"
#include "runtime/kernel.hpp"

namespace fastperm {

// Fewer entries than this are not worth a thread of their own.
constexpr std::size_t kEntriesPerWorker = 2 * kBlock;

// What multiplying a row by a positive number does to the problem. With this, a complex row whose moduli are out of
// range can be solved at another scale.
enum class Scaling : int {
  none,                  // the result stays the same
  result,                // the result is multiplied too
  parameter,             // it stays the same if the parameter is multiplied too
  result_and_parameter,  // it is multiplied if the parameter is
};

struct Call {
  const Kernel* kernel;
  Options options;
  Scaling scaling;
  bool single;  // compute in float, not in double
  int workers;

  BatchShape shape;
  Array x, out;  // they share no memory, or have the same layout
  Operand operand;
  Array u;  // unless that is none; shares no memory with out
  const double* parameters;
  bool parameter_per_row;
  Second* second;  // one per row, or null
};

// May merge the batch axes of `call`. Throws std::bad_alloc.
void run(Call& call);

}  // namespace fastperm
