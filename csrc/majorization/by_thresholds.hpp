// The projection and the prox without a sort, for a u with few distinct values.
//
// Sorted, the projection is z = x - v, with v the isotonic regression of x - u. Within a run of u, x - u falls, so
// blocks form only where u steps down. A block around the step from hi to lo has z = clip(x - t, lo, hi), and its
// v = t solves the equation of threshold.hpp. The thresholds must fall from step to step. Where one rises, the two
// steps are pooled into one, from the first's hi to the second's lo, whose equation is the sum of theirs. In the end
//
//   z = max(least of u, max over the steps of min(x - t, hi)).
//
// For the signed set, take magnitudes, and z is at most x. The prox is x - z.
#pragma once

#include "majorization/runs.hpp"

namespace fastperm::FASTPERM_ISA {

// A short cut for row i, whose u has these runs.
template <class T>
bool project_by_thresholds(const Rows<T>& rows, std::size_t i, const Runs& runs);

// Does all the rows, which suit a LaneThresholdSolver and share a u of two runs.
template <class T>
void project_lanes_by_threshold(const Rows<T>& rows, const Runs& runs);

}  // namespace fastperm::FASTPERM_ISA
