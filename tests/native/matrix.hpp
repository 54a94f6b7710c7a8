// Rows of floats or doubles, in each layout that the drivers treat differently.
#pragma once

#include "api/row.hpp"
#include "harness.hpp"
#include "runtime/batch.hpp"

namespace fastperm::test {

enum class Layout { contiguous, padded, backwards, columns, unaligned };

Layout any_layout();

class Matrix {
 public:
  Matrix(std::size_t rows, std::size_t n, bool single, Layout layout);
  Matrix(const std::vector<Vector>& rows, bool single, Layout layout);

  Vector read(std::size_t i) const;
  Strided row(std::size_t i) const;
  const Array& array() const { return array_; }

 private:
  Fenced memory_;
  Array array_{};
};

// A call with one batch axis, and no second operand or result.
Call batch_call(const Kernel* kernel, const Options& options, std::size_t rows, const Array& x, const Array& out);

}  // namespace fastperm::test
