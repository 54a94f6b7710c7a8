// Rounds the cut of an envelope outwards, so that it holds at every vertex of the cube in exact arithmetic.
//
// The signs of the function and of the coordinates are chosen so that the cut lies below, and the cube is [a, b] with
// |a| <= b. Vertex k has k coordinates at b, and the value phi[k]. With w = b - a, the cut is
//
//   start + sum of s[i] (z[i] - a).
//
// A lower slope then lowers the cut on the whole cube, and at z by a share of s[i] (z[i] - a) only. So the rounding at
// the far vertices, whose values may be larger by any factor, goes into the slopes, and the cut stays tight near a.
#pragma once

#include "envelopes/problem.hpp"
#include "primitives/directed.hpp"
#include "primitives/sorted_rows.hpp"

namespace fastperm::FASTPERM_ISA {

// A cut with one slope for all coordinates.
template <class T>
struct UniformCut {
  T slope, intercept;
};

// A cut as computed. Its slope is slopes[s] along the coordinates that rank from knot(s) to knot(s + 1) at the point.
template <class Knot>
struct Facet {
  std::ptrdiff_t segments;
  Knot knot;
  const double* slopes;
  double at_lower, at_upper;  // its values at the lowest and at the highest vertex
};

template <class Knot>
Facet(std::ptrdiff_t, Knot, const double*, double, double) -> Facet<Knot>;

// An intercept is not finite if it, or any slope, overflows.
class OutwardRounding {
  using Index = std::ptrdiff_t;

 public:
  explicit OutwardRounding(const EnvelopeProblem& problem)
      : problem_(problem),
        accuracy_(problem.accuracy),
        n_(Index(problem.cube.n)),
        direction_(-problem.cube.lower > problem.cube.upper ? -1 : 1),
        side_(problem.concave ? -1 : 1),
        a_(direction_ > 0 ? problem.cube.lower : -problem.cube.upper),
        b_(direction_ > 0 ? problem.cube.upper : -problem.cube.lower),
        narrowest_(add_down(b_, -a_)),
        widest_(add_up(b_, -a_)) {}

  // The line through the values j and j + 1, for values whose computed steps are sorted. It takes constant time.
  //
  // Let the line leave vertex k. If no step before it exceeds `step`, and no slope from there on is below s, then
  // phi[i] >= phi[k] - k step + i w s for all i.
  template <class T>
  UniformCut<T> line(Index j) const {
    const Index k = direction_ > 0 ? j : n_ - 1 - j;
    const double here = phi(problem_.values.data(), k);
    const double next = phi(problem_.values.data(), k + 1);
    const double scale = safe_scale(max(abs(here), abs(next)));
    double slope, start;
    if (problem_.slopes_given) {
      const double computed = side_ * direction_ * problem_.slopes[j];
      const double step = rise_up(-lowered(-computed, accuracy_.slopes));
      slope = lowered(computed, accuracy_.slopes);
      start = start_below(lowered(here, accuracy_.values), k, step, scale);
    } else {
      const double step = next - here;
      const bool exact = problem_.exact_steps || step == 0;
      const double least = exact ? step : -next_up(-step);
      slope = least == 0 ? 0 : divide_down(least, least > 0 ? widest_ : narrowest_);
      start = start_below(here, k, exact ? step : next_up(step), scale);
      // That line is below the values as given. Since y - share |y| rises with y, this puts it below the true ones.
      slope = lowered(slope, {accuracy_.values.share, 0});
      start = lowered(start, accuracy_.values);
    }
    const T narrow = narrow_down<T>(slope);
    const double total = multiply_up(sign_of_a() * narrow, double(n_) * scale);
    return {restored(narrow), intercept<T>(start, total, scale)};
  }

  // Writes the slope of each segment, and returns the intercept. The cut is checked at every vertex, so it holds
  // however the facet was found.
  template <class T, class Knot>
  T round(const Facet<Knot>& facet, T* slopes) const {
    // Where a is not small beside b, the intercept can take all of the rounding.
    const bool lopsided = b_ > 4 * abs(a_);
    if (!lopsided || looks_exact(facet)) {
      const Checked<T> cut = check(facet, 0, slopes);
      if (!lopsided || cut.held) return cut.intercept;
    }
    const double tilt = 4 * kEpsilon<double> + accuracy_.values.share + accuracy_.slopes.share;
    return check(facet, tilt, slopes).intercept;
  }

 private:
  template <class T>
  struct Checked {
    T intercept;
    bool held;  // whether the start could stay
  };

  double phi(const double* values, Index k) const { return side_ * values[direction_ > 0 ? k : n_ - k]; }
  double sign_of_a() const { return a_ < 0 ? -1 : 1; }
  double rise_up(double slope) const { return multiply_up(slope, slope > 0 ? widest_ : narrowest_); }

  static double lowered(double x, Error error) {
    if (error.share == 0 && error.underflow == 0) return x;
    return add_down(x, -add_up(multiply_up(error.share, abs(x)), error.underflow));
  }

  // (value - k step) scale
  static double start_below(double value, Index k, double step, double scale) {
    return add_down(scale == 1 ? value : multiply_down(value, scale), -multiply_up(step, double(k) * scale));
  }

  // Adding 0 turns -0 into 0.
  template <class T>
  T restored(T slope) const {
    return T(side_ * direction_) * slope + T(0);
  }

  // `total` bounds the sum of the slopes times the sign of a. It and `start` have been multiplied by `scale`.
  template <class T>
  T intercept(double start, double total, double scale) const {
    return T(side_) * narrow_down<T>(add_down(start, -multiply_up(abs(a_), total)) / scale) + T(0);
  }

  // Whether all slopes end in a run of zero bits, as those of small integers do. Such a cut should stay as it is.
  template <class Knot>
  bool looks_exact(const Facet<Knot>& facet) const {
    for (Index s = 0; s < facet.segments; ++s) {
      std::uint64_t bits;
      std::memcpy(&bits, &facet.slopes[s], sizeof bits);
      if (bits & 0xff) return false;
    }
    return true;
  }

  // Lowers each slope by the share `tilt`, and then the start by the most that the cut exceeds a value. The slopes are
  // made to fall, so of all vertices with k coordinates at b, the cut is highest at that with the first k.
  template <class T, class Knot>
  Checked<T> check(const Facet<Knot>& facet, double tilt, T* slopes) const {
    constexpr double kRounding = 4 * kEpsilon<double>;
    const double scale = safe_scale(problem_.largest);
    const double start = side_ * scale * (direction_ > 0 ? facet.at_lower : facet.at_upper);
    const double factor = side_ * scale;
    const double share = accuracy_.values.share * (1 + kRounding);
    const double underflow = 2 * accuracy_.values.underflow + (scale == 1 ? 0 : 2 * kLeastSubnormal);
    const double* given = problem_.given + (direction_ > 0 ? 0 : n_);

    // `worst` needs no directed rounding: each error in `excess` is a share of itself or of a term of `error_bound`.
    UpperSum<double> height(start), total;
    double worst = 0;
    const auto check_vertex = [&]() FASTPERM_INLINE {
      const double value = factor * *given;
      const double error_bound = (share * abs(value) + underflow) + (kRounding * abs(height.low()) + height.lost());
      const double excess = (height.high() - value) + (height.low() + error_bound);
      worst = max(excess, worst);
    };

    check_vertex();
    double slope = kInfinity<double>;
    for (Index i = 0; i < facet.segments; ++i) {
      const Index s = direction_ > 0 ? i : facet.segments - 1 - i;
      const Index length = facet.knot(s + 1) - facet.knot(s);
      const double computed = side_ * direction_ * facet.slopes[s];
      slope = narrow_down<T>(min(slope, computed - tilt * abs(computed)));
      slopes[s] = restored(T(slope));
      if (a_ != 0) total.add(multiply_up(sign_of_a() * slope, double(length) * scale));
      const double rise = rise_up(scale == 1 ? slope : multiply_up(slope, scale));
      for (Index left = length; left > 0; --left) {
        height.add(rise);
        given += direction_;
        check_vertex();
      }
    }
    if (!std::isfinite(height.low())) return {kInfinity<T>, false};
    return {intercept<T>(add_down(start, -worst * (1 + kRounding)), total.total(), scale), worst == 0};
  }

  const EnvelopeProblem& problem_;
  const Accuracy accuracy_;
  const Index n_, direction_;  // the direction is -1 if the coordinates are negated
  const double side_;          // -1 if the function is
  const double a_, b_;
  const double narrowest_, widest_;  // bounds on w
};

// From a cut l below a positive function f on a positive cube, one below f^power, for a power above 1. That is convex
// and rises, so for any v > 0,
//
//   f^power >= gain (power l - (power - 1) v),   where gain = v^(power - 1).
//
// `gain` must be within one ulp of that, and each operation here adds half of one.
template <class T>
UniformCut<T> tangent_of_power(UniformCut<double> cut, double power, double v, double gain) {
  constexpr double kEps = kEpsilon<double>;
  if (gain < kSmallest<double>) return {0, 0};
  // From 2^53 on, power - 1 is rounded, which may put the gain off by a factor of v.
  const double of_gain = power < 0x1p53 ? kEps : kEps + 2 * abs(v - 1 / v);
  const double slope = power * gain * cut.slope;
  const double slope_error = (of_gain + 2 * kEps) * abs(slope) + (cut.slope == 0 ? 0 : 2 * kLeastSubnormal);
  const double scaled = power * cut.intercept;
  const double shift = (power - 1) * v;
  const double inner_error = (of_gain + 3 * kEps) * (abs(scaled) + shift) + 2 * kLeastSubnormal;
  const double intercept = gain * ((scaled - shift) - inner_error) - kLeastSubnormal;
  return {narrow_down<T>(slope - slope_error) + T(0), narrow_down<T>(intercept) + T(0)};
}

}  // namespace fastperm::FASTPERM_ISA
