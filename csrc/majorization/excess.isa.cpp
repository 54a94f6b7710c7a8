#include "majorization/excess.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

double largest_magnitude(const Runs& u) { return max(abs(u.value[0]), abs(u.value[u.count - 1])); }

// How many of the first j entries of u lie in a run.
double share_of(const Runs& u, std::size_t run, std::size_t j) {
  return double(std::clamp(j, u.begin(run), u.end[run]) - u.begin(run));
}

struct Excess {
  DoubleDouble<double> value;
  std::size_t count;  // of the entries of x above the run's value
};

template <class T>
class Excesses {
 public:
  Excesses(const Workspace& work, Entries<T> x, const Runs& u)
      : work_(work), x_(x), u_(u), last_(sum_above(work, x, u.value[u.count - 1])) {
    // In the set no entry is below u's least, so the total needs no pass of its own.
    const double least = u.value[u.count - 1];
    total_ = last_.least < least ? sum_above(work, x, kMinusInfinity).sum : last_.sum;
    if (last_.least >= least) total_ += exact_product(double(x.n - last_.count), least);
  }

  // Here the products are exact, and subnormal numbers add nothing to the default tolerance.
  bool in_safe_range() const {
    const double size = largest_magnitude(u_);
    const bool finite = -0x1p400 < last_.least && last_.largest < 0x1p400 && std::isfinite(total_.value());
    const auto is_tiny = [](double value) { return value != 0 && abs(value) < 0x1p-400; };
    return finite && 0 < size && size < 0x1p400 && std::none_of(u_.value, u_.value + u_.count, is_tiny);
  }

  double largest_entry() const { return last_.largest; }

  DoubleDouble<double> of_total() const { return less_runs(total_, u_.count); }

  // E(v) for the value of a run.
  Excess of_run(std::size_t run) const {
    const double value = u_.value[run];
    const SumAbove above = run + 1 == u_.count      ? last_
                           : last_.largest <= value ? SumAbove{}
                                                    : sum_above(work_, x_, value);
    DoubleDouble<double> excess = less_runs(above.sum, run);
    excess += exact_product(double(u_.begin(run)) - double(above.count), value);
    return {excess, above.count};
  }

 private:
  DoubleDouble<double> less_runs(DoubleDouble<double> sum, std::size_t runs) const {
    for (std::size_t run = 0; run < runs; ++run) sum += exact_product(-u_.length(run), u_.value[run]);
    return sum;
  }

  const Workspace& work_;
  Entries<T> x_;
  const Runs& u_;
  SumAbove last_;  // above the last run's value
  DoubleDouble<double> total_;
};

// The tolerance for a sum of j entries, as in partial_sums.isa.cpp, less and plus the rounding of the sums there. They
// round each x_j - u_j, which near the set comes to no more than 2 eps min(j max|u|, sum|u|).
class Allowance {
 public:
  Allowance(const Runs& u, double tolerance) : tolerance_(tolerance), largest_(largest_magnitude(u)) {
    for (std::size_t run = 0; run < u.count; ++run) mass_ += u.length(run) * abs(u.value[run]);
    mass_of_subnormals_ = tolerance < 0 ? least_normal(-tolerance) * double(u.end[u.count - 1]) : 0;
  }

  // An excess up to this passes, for j entries or more.
  double surely_within(std::size_t j) const {
    if (tolerance_ >= 0) return tolerance_ * (1 - kDoubt) - kDoubt * mass_;
    return (-tolerance_ - kDoubt) * min(double(j) * largest_, mass_);
  }

  // One above this fails, for j entries or fewer.
  double surely_beyond(std::size_t j) const {
    if (tolerance_ >= 0) return tolerance_ * (1 + kDoubt) + kDoubt * mass_;
    return (kDoubt - tolerance_) * (min(double(j) * largest_, mass_) + mass_of_subnormals_);
  }

 private:
  static constexpr double kDoubt = 4 * kEpsilon<double>;

  double tolerance_, largest_;
  double mass_ = 0, mass_of_subnormals_;
};

}  // namespace

template <class T>
std::optional<bool> majorized_by_runs(const Workspace& work, Entries<T> x, const Runs& u, bool weak, double tolerance) {
  const Excesses<T> excesses(work, x, u);
  if (!excesses.in_safe_range()) return {};
  const Allowance allowance(u, tolerance);
  const std::size_t n = x.n;
  bool sure = true;
  // The excess is a bound for sums of `fewest` entries or more, and is reached by one of `reached`.
  const auto fails = [&](double excess, std::size_t fewest, std::size_t reached) {
    sure &= excess <= allowance.surely_within(fewest);
    return excess > allowance.surely_beyond(reached);
  };

  const DoubleDouble<double> total = excesses.of_total();
  if (fails(weak ? total.value() : abs(total.value()), n, n)) return false;
  for (std::size_t run = 0; run < u.count; ++run) {
    const Excess excess = excesses.of_run(run);
    if (fails(excess.value.value(), u.begin(run) + 1, excess.count)) return false;
    // The same bound for the sums of the smallest entries.
    if (!weak && tolerance < 0 && fails(excess.value - total, n - u.end[run] + 1, n - excess.count)) return false;
  }
  return sure ? std::optional(true) : std::nullopt;
}

template <class T>
std::optional<Inequality<double>> most_violated_by_runs(const Workspace& work, Entries<T> x, const Runs& u) {
  const Excesses<T> excesses(work, x, u);
  if (!excesses.in_safe_range()) return {};

  // Where the excess falls from the start, its first value is a local maximum too.
  Inequality<double> best{1, 0, excesses.largest_entry(), 1};
  double worst = excesses.largest_entry() <= u.value[0] ? excesses.largest_entry() - u.value[0] : kMinusInfinity;
  for (std::size_t run = 0; run < u.count; ++run) {
    const Excess excess = excesses.of_run(run);
    if (excess.count <= u.begin(run) || excess.count > u.end[run] || excess.value.value() <= worst) continue;
    worst = excess.value.value();
    best = {double(excess.count), 0, u.value[run], 0};
  }
  if (!x.magnitudes && worst < -excesses.of_total().value()) best.size = 0;

  const bool whole = best.size == 0;
  UpperSum<double> offset;
  for (std::size_t run = 0; run < u.count; ++run) {
    const auto term = exact_product(whole ? -u.length(run) : share_of(u, run, std::size_t(best.size)), u.value[run]);
    offset.add(term.high);
    offset.add(term.low);
  }
  best.offset = offset.total();
  return best;
}

template std::optional<bool> majorized_by_runs(const Workspace&, Entries<float>, const Runs&, bool, double);
template std::optional<bool> majorized_by_runs(const Workspace&, Entries<double>, const Runs&, bool, double);
template std::optional<Inequality<double>> most_violated_by_runs(const Workspace&, Entries<float>, const Runs&);
template std::optional<Inequality<double>> most_violated_by_runs(const Workspace&, Entries<double>, const Runs&);

}  // namespace fastperm::FASTPERM_ISA
