// An envelope over a cube: what all points of a batch share, and where their results go.
#pragma once

#include <atomic>
#include <vector>

#include "runtime/kernel.hpp"

namespace fastperm {

struct Cube {
  std::size_t n;
  double lower, upper;
  double least, most;  // the bounds with room for rounding; points in between are clipped
};

// A number y is within share |y| + underflow of the true one. The second must be positive if the first may underflow.
struct Error {
  double share, underflow;
};

// Of the values, and of the slopes if they are given. The cuts hold for every function within these errors.
struct Accuracy {
  Error values, slopes;
};

struct EnvelopeProblem {
  // The solution of the programs in simplex.hpp. For a concave envelope, exchange the words convex and concave.
  enum class Method {
    pooled,   // the values are convex in j: q lies on the two integers around the sum of t
    sorted,   // they are concave: q = p
    simplex,  // they are neither
  };

  // `values` has n + 1 finite entries, and must outlive this. `slopes` is null, or their n differences over the width,
  // from a caller who knows those more accurately. A `power` above 1 raises a convex envelope of positive, convex
  // values to that power.
  EnvelopeProblem(const Cube& cube, const double* values, const double* slopes, const Accuracy& accuracy, bool concave,
                  double power);

  // For the kernel, which writes the slopes as its rows. The arrays have one entry per row, of the kernel's type.
  Options writing_to(void* value_of_row, void* intercept_of_row);

  bool all_finite() const { return !irregular; }

  Cube cube;
  double width;  // or 1 if that is 0
  double power;
  Accuracy accuracy;
  bool concave, slopes_given;
  const double* given;       // the values, as they came
  double largest = 0;        // of their magnitudes, unless the method is pooled
  bool exact_steps = false;  // for the pooled method: whether their differences are all exact
  Method method;
  std::vector<double> values, slopes;
  double unit = 1;  // for the simplex method, the values are in this unit; it is negative for a concave envelope

  // A row with a NaN or outside the cube gets the value NaN, and one whose cut overflows gets infinity.
  void *value_of_row = nullptr, *intercept_of_row = nullptr;
  mutable std::atomic<bool> irregular{false};
};

// Solves the first program of simplex.hpp. Writes q, and the knots, and returns their number. All have room for n + 1.
std::size_t pool_optimally(const double* values, const double* p, std::size_t n, double* q, std::int64_t* knots);

}  // namespace fastperm
