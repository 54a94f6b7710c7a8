// What a kernel is given, and how its builds for the instruction sets are found.
#pragma once

#include <cstddef>

#include "runtime/blocks.hpp"
#include "simd/isa.hpp"

namespace fastperm {

// The settings that all rows of a call share.
struct Options {
  std::size_t k;          // at most the length of a row
  double p;               // the gauge
  const double* weights;  // or its k weights
  double tolerance;       // of a test: absolute, or if negative, minus the share of the magnitudes
  int variant;            // for kernels that serve several functions

  const void* context = nullptr;  // whatever else a kernel needs, of a type that it knows
};

// The form in which a kernel needs its second row. Sorted means descending. A row that the batch shares is put in
// that form once.
enum class Operand : int { none, as_given, sorted, sorted_magnitudes };

union Second {
  std::int64_t count;
  double value;
};

// Some rows of a batch, each contiguous and of the kernel's own type. A row of `out` may be its row of `x`.
template <class T>
struct Rows {
  std::size_t count, n;
  std::size_t batch_size;  // of the whole call: unlike `count`, it does not depend on the number of workers
  Options options;
  Workspace work;

  const T* x_data;
  std::ptrdiff_t x_stride;
  T* out_data;
  std::ptrdiff_t out_stride;
  const double* parameters;
  std::ptrdiff_t parameter_stride;  // 0 or 1
  const double* u_data;             // a second row for each, of the kernels that take one
  std::ptrdiff_t u_stride;
  bool u_ready;    // it is already as its kernel's Operand asks
  Second* second;  // a second result for each, of the kernels that have one

  std::size_t first;  // the number in the batch of row 0, in C order

  const T* x(std::size_t i) const { return x_data + std::ptrdiff_t(i) * x_stride; }
  const double* u(std::size_t i) const { return u_data + std::ptrdiff_t(i) * u_stride; }
  T* out(std::size_t i) const { return out_data + std::ptrdiff_t(i) * out_stride; }
  double parameter(std::size_t i) const { return parameters[std::ptrdiff_t(i) * parameter_stride]; }

  // Call before working on `some` rows from row i, to prefetch those that follow, if they do so without a wide gap.
  void look_beyond(std::size_t i, std::size_t some) const {
    if (std::size_t(x_stride) > n + n / 2) return;
    const bool also_out = out_stride == x_stride && out_data != x_data;
    work.ahead.pace(x(i), also_out ? out(i) : nullptr, x_stride * std::ptrdiff_t(some * sizeof(T)));
  }
};

// A constant, so that loading the library runs no code that was compiled for another CPU.
struct Kernel {
  void (*on_float)(const Rows<float>&);
  void (*on_double)(const Rows<double>&);

  void operator()(const Rows<float>& rows) const { on_float(rows); }
  void operator()(const Rows<double>& rows) const { on_double(rows); }
};

}  // namespace fastperm

// In a file named *.isa.cpp, inside its instruction set's namespace: makes a kernel of the function template
// `function`.
#define FASTPERM_DEFINE_KERNEL(name, function) \
  extern const Kernel name;                    \
  const Kernel name { function<float>, function<double> }

#define FASTPERM_DECLARE_BUILD(isa, Type, name) \
  namespace isa {                               \
  extern const Type name;                       \
  }

// The first declares a constant of such a file in every instruction set. The second lists their addresses, by Isa.
#if defined(__x86_64__)
#define FASTPERM_DECLARE_BUILDS(Type, name)    \
  FASTPERM_DECLARE_BUILD(portable, Type, name) \
  FASTPERM_DECLARE_BUILD(avx2, Type, name)     \
  FASTPERM_DECLARE_BUILD(avx512, Type, name)
#define FASTPERM_BUILDS(name) &portable::name, &avx2::name, &avx512::name
#else
#define FASTPERM_DECLARE_BUILDS(Type, name) FASTPERM_DECLARE_BUILD(portable, Type, name)
#define FASTPERM_BUILDS(name) &portable::name
#endif
