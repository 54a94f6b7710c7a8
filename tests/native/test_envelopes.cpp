// An envelope is right if its cut is valid at every vertex and tight at the point, and a mixture of vertices that
// averages to the point attains its value.
#include <algorithm>
#include <cfloat>

#include "envelopes/problem.hpp"
#include "inputs.hpp"
#include "matrix.hpp"
#include "reference.hpp"

namespace fastperm::test {
namespace {

constexpr double kLower = -1, kUpper = 3, kWidth = kUpper - kLower;

// Convex, concave or neither: one for each method.
Vector any_values(std::size_t n) {
  if (below(2)) return any_row(n + 1);
  const double sign = one_of({-1, 1}), middle = double(below(n + 1));
  Vector values(n + 1);
  for (std::size_t j = 0; j <= n; ++j) values[j] = sign * (double(j) - middle) * (double(j) - middle);
  return values;
}

Vector any_point(std::size_t n) {
  const bool on_grid = below(3) == 0;
  Vector x(n);
  for (double& entry : x) entry = on_grid ? kLower + double(below(5)) : float(uniform(kLower, kUpper));
  return x;
}

// The value of the mixture that the simplex method finds. It averages to x if its sorted mean majorizes x.
Real attained(const Vector& values, const Vector& x) {
  const std::size_t n = x.size();
  const Vector sorted = downwards(x);
  Vector p(n + 1), q(n + 1), mean(n);
  for (std::size_t j = 0; j <= n; ++j)
    p[j] = ((j > 0 ? sorted[j - 1] : kUpper) - (j < n ? sorted[j] : kLower)) / kWidth;
  std::vector<std::int64_t> knots(n + 1);
  pool_optimally(values.data(), p.data(), n, q.data(), knots.data());

  const Real allowed = 16 * DBL_EPSILON * n;
  CHECK(*std::min_element(q.begin(), q.end()) >= 0);
  CHECK_NEAR(sum(q), 1, allowed);
  Sum tail;
  for (std::size_t j = n; j > 0; --j) mean[j - 1] = double(kLower + kWidth * tail.add(q[j]));
  CHECK_AT_MOST(excess(x, mean, false), allowed * kWidth * n);
  return dot(q, values);
}

void check_convex(const Vector& values, const Vector& x, double value, const Vector& slopes, double intercept,
                  double epsilon) {
  const Real allowed = 16 * epsilon * (largest_magnitude(values) + kWidth * sum(magnitudes(slopes)));
  CHECK_NEAR(dot(slopes, x) + intercept, value, allowed);
  CHECK_NEAR(attained(values, x), value, allowed * x.size());
  // Of the vertices with j coordinates up, the cut is highest where those have the largest slopes.
  const Vector steepest = downwards(slopes);
  Real highest = intercept + kLower * sum(slopes);
  for (std::size_t j = 0; j <= x.size(); ++j) {
    CHECK_AT_MOST(highest - values[j], allowed);
    if (j < x.size()) highest += kWidth * steepest[j];
  }
}

Vector times(double sign, Vector x) {
  for (double& entry : x) entry *= sign;
  return x;
}

void check_batch(std::size_t rows, std::size_t n) {
  const bool single = below(2), concave = below(2);
  context = std::to_string(rows) + " x " + std::to_string(n) + (single ? " floats" : " doubles");
  const Vector values = any_values(n);
  std::vector<Vector> points(rows);
  for (Vector& x : points) x = any_point(n);
  const std::size_t outside = below(4 * rows);
  if (outside < rows) points[outside][below(n)] = one_of<double>({NAN, INFINITY, kLower - 1, kUpper + 1});

  EnvelopeProblem problem({n, kLower, kUpper, kLower, kUpper}, values.data(), nullptr, {}, concave, 1);
  const Matrix x(points, single, any_layout()), slopes(rows, n, single, any_layout());
  const Matrix value(rows, 1, single, Layout::contiguous), intercept(rows, 1, single, Layout::contiguous);
  const Options options = problem.writing_to(value.array().data, intercept.array().data);
  Call call = batch_call(kernel_of(RowFunction::envelope), options, rows, x.array(), slopes.array());
  call.workers = 3;
  run(call);

  CHECK(problem.all_finite() == (outside >= rows));
  const double sign = concave ? -1 : 1;
  for (std::size_t i = 0; i < rows; ++i) {
    if (i == outside) {
      CHECK(std::isnan(value.read(i)[0]));
      continue;
    }
    check_convex(times(sign, values), points[i], sign * value.read(i)[0], times(sign, slopes.read(i)),
                 sign * intercept.read(i)[0], single ? FLT_EPSILON : DBL_EPSILON);
  }
}

TEST(envelopes_have_certificates) {
  on_each_instruction_set([] {
    for (const auto [rows, n] : shapes()) {
      if (n <= 513) check_batch(rows, n);
    }
  });
}

}  // namespace
}  // namespace fastperm::test
