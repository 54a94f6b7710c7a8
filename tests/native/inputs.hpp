// Random rows of awkward kinds, and the shapes of batch at which the code changes its method.
#pragma once

#include "harness.hpp"

namespace fastperm::test {

struct Shape {
  std::size_t rows, n;
};

// Partly drawn anew at each call.
std::vector<Shape> shapes();

// Entries of at most 8 in size.
Vector any_row(std::size_t n);

// Positive at first, at most 1, and never rising.
Vector any_weights(std::size_t n);

}  // namespace fastperm::test
