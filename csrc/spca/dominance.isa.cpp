// Chooses between the plain test and the splitting test, and runs them.
#include "spca/dominance.hpp"

#include "spca/power_method.hpp"
#include "spca/splitting.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Splitting gains where many entries of a row lie near its threshold. On steeper rows the tree is no smaller for it.
constexpr float kLeastFlatness = 0.8f;

template <class T>
Dominant conclude(CandidateRows<T>& rows, Outcome outcome, bool keeps_thresholds) {
  if (outcome == Outcome::closed) return Dominant::yes;
  if (outcome == Outcome::out_of_time) return Dominant::out_of_time;
  rows.write_back(keeps_thresholds);
  return Dominant::no;
}

Dominant on_float(Dominance& task, const float* matrix) {
  Scratch& scratch = Scratch::of_this_thread();
  CandidateRows<float> rows(task, matrix, scratch);
  PowerMethod<float> plain(rows, scratch);
  const auto conclude_plain = [&](Outcome outcome) {
    const Dominant answer = conclude(rows, outcome, false);
    return answer == Dominant::no && plain.within_rounding() ? Dominant::needs_double : answer;
  };

  // The plain test comes first, unless an earlier test has left thresholds: then it has failed on a larger subtree.
  const bool is_warm = task.may_split && task.candidates[0].threshold > 0;
  if (!is_warm) {
    const Outcome outcome = plain.run();
    const bool has_failed = outcome == Outcome::stalled && !plain.within_rounding();
    if (!(task.may_split && has_failed && plain.flatness() > kLeastFlatness)) return conclude_plain(outcome);
    plain.set_thresholds();
  }

  Splitting<float> splitting(rows, scratch);
  const Outcome outcome = splitting.run();
  // Thresholds are only estimates. Near ties need the exact sums of the plain test, and perhaps double.
  if (is_warm && outcome == Outcome::stalled && plain.may_close()) return conclude_plain(plain.run());
  if (outcome == Outcome::stalled || outcome == Outcome::reduced) task.branch = splitting.choose_branch();
  return conclude(rows, outcome, true);
}

Dominant on_double(Dominance& task, const double* matrix) {
  Scratch& scratch = Scratch::of_this_thread();
  CandidateRows<double> rows(task, matrix, scratch);
  return conclude(rows, PowerMethod<double>(rows, scratch).run(), false);
}

}  // namespace

extern const DominanceKernel dominance;
const DominanceKernel dominance{on_float, on_double};

}  // namespace fastperm::FASTPERM_ISA
