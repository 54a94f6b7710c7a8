// Runs a kernel on every shape and instruction set, through the batch driver and through the call on one row. Type,
// layout, scale, k and the entries are drawn at random.
#pragma once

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

constexpr double kOrdered = 0;  // in place of a gauge

struct Subject {
  RowFunction function;
  std::function<void(const Sample&)> verify;

  Vector gauges = {2};
  std::function<double(const Sample&)> parameter = nullptr;
  std::int64_t flags = 0;

  const Traits& traits() const { return traits_of(function); }
  Operand operand() const { return traits().operand_for(flags); }
};

void sweep(const Subject& subject);

}  // namespace fastperm::test
