// Functions of the singular values or eigenvalues of small real matrices. The function of the values is a row kernel,
// which the caller supplies. This header and stack.cpp are compiled for the baseline CPU.
//
// Throughout, n is the order of a matrix, min(rows, columns), and m its longer side.
#pragma once

#include "runtime/array.hpp"
#include "runtime/kernel.hpp"

namespace fastperm {

constexpr std::size_t kHighestOrder = 32;

// The batch axes of `array` are those of the stack, and its row is the first of each matrix.
struct Matrices {
  Array array;
  std::ptrdiff_t row_stride;  // in bytes
};

// What `out` gets for each matrix x = U diag(sigma) V'.
enum class SpectralResult : int {
  value,   // the kernel's one number
  matrix,  // U diag(z) V', for the kernel's row z
  shrunk,  // the same, if the largest sigma_j has the largest z_j / sigma_j. That saves accumulating V.

  // These two run no kernel. They write sigma, in no order, to `spectra`.
  spectrum,  // nothing
  factors,   // U if x is tall, else V'. The rows of `square_factors` get the vectors of the other side.
};

struct StackCall {
  SpectralResult result;
  bool symmetric;  // the values are then the eigenvalues of (x + x') / 2
  int workers;
  int most_sweeps = 30;  // of Jacobi's method, which takes fewer than 10 on a random matrix

  BatchShape shape;  // of at least one axis
  std::size_t count, rows, columns;
  Matrices x, out;                   // they share no memory, or have the same layout; out holds floats or doubles
  double *spectra, *square_factors;  // n and n x n for each matrix, contiguous
  unsigned char* given_up;           // 1 for each matrix that is left to the caller, with its part of `out` untouched

  const Kernel* kernel;
  Options options;
  const double* parameters;
  bool parameter_per_matrix;
  const double* u;  // null, or the kernel's second rows, contiguous
  bool u_per_matrix;

  // Whether a matrix comes back as it is if its values do. If `inside` is not null, that kernel tells instead.
  bool keeps_unmoved;
  const Kernel* inside;
  double inside_tolerance;

  bool needs_vectors() const { return result != SpectralResult::value && result != SpectralResult::spectrum; }
};

// Whether `run` is quicker than LAPACK. Of the call, it reads the sizes, `result` and `symmetric`.
bool beats_lapack(const StackCall& call);

// The most threads that the call has work for.
std::size_t useful_workers(const StackCall& call);

// Takes matrices up to kHighestOrder, and returns how many it gave up: those that are not finite, outside the safe
// range or not clearly symmetric, whose iteration did not converge, or whose result needs a singular vector that is
// lost in rounding. Throws std::bad_alloc.
std::size_t run(const StackCall& call);

// Solves the matrices in [begin, end). Each instruction set has one.
using StackKernel = void (*)(const StackCall& call, std::size_t begin, std::size_t end);

}  // namespace fastperm
