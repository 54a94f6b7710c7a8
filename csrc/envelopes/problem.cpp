#include "envelopes/problem.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "envelopes/simplex.hpp"

namespace fastperm {
namespace {

double largest_magnitude(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::fabs(value));
  return largest;
}

// Makes the values as large as Simplex allows, so that the small ones keep their digits. Returns their new unit.
double rescale(std::vector<double>& values, double largest, double sign) {
  const double unit = std::ldexp(sign, std::ilogb(std::max(largest, 0x1p-100)) - 899);
  for (double& value : values) value /= unit;
  return unit;
}

// Undoing a rounded difference from its larger term is exact, and so shows whether it was rounded.
bool has_exact_steps(const std::vector<double>& values) {
  const auto rounded = [](double a, double b) { return a + (b - a) != b || b - (b - a) != a; };
  return std::adjacent_find(values.begin(), values.end(), rounded) == values.end();
}

}  // namespace

EnvelopeProblem::EnvelopeProblem(const Cube& cube, const double* given, const double* given_slopes,
                                 const Accuracy& accuracy, bool concave, double power)
    : cube(cube),
      width(cube.upper - cube.lower),
      power(power),
      accuracy(accuracy),
      concave(concave),
      slopes_given(given_slopes),
      given(given),
      values(given, given + cube.n + 1),
      slopes(cube.n) {
  if (width == 0) {
    // All vertices are one point, and the envelope takes the best of their values.
    const auto [least, most] = std::minmax_element(given, given + cube.n + 1);
    std::fill(values.begin(), values.end(), concave ? *most : *least);
    width = 1;
  }
  for (std::size_t j = 0; j < cube.n; ++j) slopes[j] = given_slopes ? given_slopes[j] : values[j + 1] - values[j];
  const bool rise = std::is_sorted(slopes.begin(), slopes.end());
  const bool fall = std::is_sorted(slopes.begin(), slopes.end(), std::greater<>());
  if (!given_slopes) std::for_each(slopes.begin(), slopes.end(), [&](double& step) { step /= width; });

  if (power != 1 || (concave ? fall : rise)) {
    method = Method::pooled;
    exact_steps = !given_slopes && has_exact_steps(values);
    return;
  }
  largest = largest_magnitude(values);
  method = (concave ? rise : fall) ? Method::sorted : Method::simplex;
  if (method == Method::simplex) unit = rescale(values, largest, concave ? -1 : 1);
}

Options EnvelopeProblem::writing_to(void* value, void* intercept) {
  value_of_row = value;
  intercept_of_row = intercept;
  Options options{};
  options.context = this;
  return options;
}

std::size_t pool_optimally(const double* values, const double* p, std::size_t n, double* q, std::int64_t* knots) {
  std::vector<double> phi(values, values + n + 1);
  rescale(phi, largest_magnitude(phi), 1);
  Scratch scratch;
  Simplex simplex(scratch, phi.data(), n);
  simplex.solve(p);
  for (Simplex::Index j = 0; j <= Simplex::Index(n); ++j) q[j] = simplex.q(j);
  for (Simplex::Index i = 0; i <= simplex.segments(); ++i) knots[i] = simplex.knot(i);
  return std::size_t(simplex.segments()) + 1;
}

}  // namespace fastperm
