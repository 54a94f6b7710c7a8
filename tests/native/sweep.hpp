// Runs a kernel on every shape and instruction set, through the batch driver and through the call on one row. Type,
// layout, scale, k and the entries are drawn at random.
#pragma once

#include <optional>

#include "kernels/kernels.hpp"
#include "matrix.hpp"
#include "reference.hpp"

namespace fastperm::test {

// One finite row, and what a kernel made of it.
struct Sample {
  KSupport ball;
  Vector x, u;
  double parameter;
  bool single;
  Vector out;
  Second second;

  // The error allowed in a result of this size, at any length of row.
  Real allowance(Real size) const;
};

enum class Result { value, test, leading, vector };

constexpr double kOrdered = 0;  // in place of a gauge

struct Subject {
  const Kernel* (*kernel)();
  int variant;
  std::optional<RowFunction> on_row;
  Result result;
  std::function<void(const Sample&)> verify;

  Vector gauges = {2};
  std::function<double(const Sample&)> parameter = nullptr;
  Operand operand = Operand::none;  // weights if it is as_given
  std::int64_t flags = 0;           // of the call on one row
};

void sweep(const Subject& subject);

}  // namespace fastperm::test
