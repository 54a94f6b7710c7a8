// Depth-first branch and bound, which proves that no support has a variance above a cutoff. It branches on a heavy
// candidate of an open subtree: the supports with that variable come first, and then those without.
//
// The open subtrees are the whole of its state. So it can stop between any two nodes, and continue at a higher cutoff,
// or in another process: what was closed stays closed.
#pragma once

#include <memory>

#include "spca/node_bound.hpp"

namespace fastperm {

class Search {
 public:
  // With fewer variables still to choose, the splitting test saves less time than it takes.
  static constexpr std::size_t kSplitFrom = 24;

  // `matrix` must outlive this and its copies.
  Search(const double* matrix, std::size_t n, std::size_t k, std::size_t split_from = kSplitFrom);

  // Works until nothing is open, or some support reaches the cutoff, or each worker has done about `work`, or the
  // time is up. Returns that support, or none. With one worker, only the time limit makes it depend on the clock.
  std::vector<Variable> advance(double cutoff, std::size_t work, double seconds, int workers);

  std::vector<Subtree> open;  // a stack: the last is bounded next
  std::size_t nodes = 0;      // processed so far

 private:
  std::shared_ptr<const Problem> problem_;
};

}  // namespace fastperm
