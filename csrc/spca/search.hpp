// Depth-first search for a proof that no support has a variance above a level. An open subtree is split on its heaviest
// candidate: the supports with it come first, and then those without.
//
// The open subtrees are the whole of its state. So it can stop between any two, and go on at a higher level, or
// elsewhere: what was closed stays closed.
#pragma once

#include <memory>

#include "spca/node_bound.hpp"

namespace fastperm {

class Search {
 public:
  // `matrix` must outlive this and its copies.
  Search(const double* matrix, std::size_t n, std::size_t k);

  // Works until nothing is open, or some support reaches the level, or each worker has done about `work`, or the
  // time is up. Returns that support, or none. With one worker, only the time limit makes it depend on the clock.
  std::vector<Variable> advance(double level, std::size_t work, double seconds, int workers);

  std::vector<Subtree> open;  // the last is next
  std::size_t nodes = 0;

 private:
  std::shared_ptr<const Problem> problem_;
};

}  // namespace fastperm
