// The inner loop of the search, which kernels/top_sums.cpp has for each instruction set.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "runtime/kernel.hpp"

namespace fastperm {

using Variable = std::int32_t;
using Clock = std::chrono::steady_clock;

// Arrays over the candidates are padded with zeros to a multiple of this.
constexpr std::size_t kCandidateBlock = 16;

// For each candidate i, the sum of the `count` largest |A_ij| v_j over the other candidates j, where
// A = matrix + factors' factors.
template <class T>
struct TopSums {
  const T* matrix;  // n x n
  std::size_t n;
  const Variable* candidates;  // it is quickest with the heaviest first
  const Variable* slots;       // the place of each variable among them, or `padded`
  std::size_t size, padded;
  const T* factors;  // depth x padded
  std::size_t depth, count;
  const T* v;
  T* sums;
  T* kept;      // null, or aligned room for |A|, padded x padded
  bool formed;  // an earlier call has filled that
  Clock::time_point deadline;
};

// They return false if the deadline came first.
struct TopSumsKernel {
  bool (*on_float)(const TopSums<float>&);
  bool (*on_double)(const TopSums<double>&);

  bool operator()(const TopSums<float>& task) const { return on_float(task); }
  bool operator()(const TopSums<double>& task) const { return on_double(task); }
};

FASTPERM_DECLARE_BUILDS(TopSumsKernel, top_sums)

}  // namespace fastperm
