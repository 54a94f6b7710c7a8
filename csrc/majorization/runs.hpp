// A u with few distinct values, as the runs of equal entries that it has once it is sorted.
#pragma once

#include "primitives/entries.hpp"

namespace fastperm::FASTPERM_ISA {

struct Runs {
  static constexpr std::size_t kMost = 16;

  std::size_t count = 0;  // 0 if u has more values, or one that is not finite
  double value[kMost];    // descending
  std::size_t end[kMost];

  std::size_t begin(std::size_t run) const { return run == 0 ? 0 : end[run - 1]; }
  double length(std::size_t run) const { return double(end[run] - begin(run)); }
};

// Takes O(log n) time.
Runs runs_of_sorted(const double* u, std::size_t n);

// For any order. It takes a pass, unless it soon meets too many values.
Runs runs_of(const Workspace& work, Entries<double> u);

// The runs of each row's u. A u that the rows share is looked at once.
template <class T>
class RunFinder {
 public:
  RunFinder(const Rows<T>& rows, bool magnitudes) : rows_(rows), magnitudes_(magnitudes) {
    if (shared()) find(0);
  }

  bool shared() const { return rows_.u_stride == 0; }

  const Runs& operator()(std::size_t i) {
    if (!shared()) find(i);
    return runs_;
  }

 private:
  void find(std::size_t i) {
    runs_ =
        rows_.u_ready ? runs_of_sorted(rows_.u(i), rows_.n) : runs_of(rows_.work, {rows_.u(i), rows_.n, magnitudes_});
  }

  const Rows<T>& rows_;
  bool magnitudes_;
  Runs runs_;
};

}  // namespace fastperm::FASTPERM_ISA
