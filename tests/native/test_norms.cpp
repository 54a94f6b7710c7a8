// The k-support norms, their parts and their oracles, against the definitions.
#include <algorithm>

#include "sweep.hpp"

namespace fastperm::test {
namespace {

using F = RowFunction;

const Vector kExponents = {1, 1.5, 2, 2, 3, INFINITY};

auto equals(std::vector<Real> (KSupport::*reference)(const Vector&) const) {
  return [reference](const Sample& s) {
    const std::vector<Real> expected = (s.ball.*reference)(s.x);
    for (std::size_t j = 0; j < s.ball.k; ++j) CHECK_NEAR(s.out[j], expected[j], s.allowance(expected[j]));
  };
}

void is_level(const Sample& s) {
  const Real expected = s.ball.majorant(s.x).back();
  CHECK_NEAR(s.out[0], expected, s.allowance(expected));
  CHECK(s.second.count == std::count_if(s.x.begin(), s.x.end(), [&](double x) { return std::abs(x) > s.out[0]; }));
}

void is_norm(const Sample& s) {
  const Real expected = s.ball.norm(s.x);
  CHECK_NEAR(s.out[0], expected, s.allowance(expected));
}

void is_dual_norm(const Sample& s) {
  const Real expected = s.ball.dual_norm(s.x);
  CHECK_NEAR(s.out[0], expected, s.allowance(expected));
}

void attains_norm(const Sample& s) {
  const Real size = s.ball.norm(s.x);
  CHECK_NEAR(s.ball.dual_norm(s.out), size > 0, s.allowance(1));
  CHECK_NEAR(dot(s.out, s.x), size, s.allowance(size));
}

void minimizes_over_ball(const Sample& s) {
  const Real best = s.parameter * s.ball.dual_norm(s.x);
  CHECK_AT_MOST(s.out.size() - std::count(s.out.begin(), s.out.end(), 0.0), s.ball.k);
  CHECK_AT_MOST(s.ball.norm(s.out) - s.parameter, s.allowance(s.parameter));
  CHECK_NEAR(dot(s.out, s.x), -best, s.allowance(best));
}

double any_radius(const Sample&) { return below(16) == 0 ? 0 : uniform(0.1, 10); }

TEST(largest_magnitudes) { sweep({F::largest, equals(&KSupport::largest)}); }
TEST(means_of_tails) { sweep({F::tail_means, equals(&KSupport::tail_means)}); }
TEST(majorants) { sweep({F::majorant, equals(&KSupport::majorant)}); }
TEST(levels) { sweep({F::level, is_level}); }

TEST(norms) {
  sweep({F::norm, is_norm, kExponents});
  sweep({F::norm_of_ordered_gauge, is_norm, {kOrdered}});
}

TEST(dual_norms) {
  sweep({F::dual_norm, is_dual_norm, kExponents});
  sweep({F::dual_norm_of_ordered_gauge, is_dual_norm, {kOrdered}});
}

TEST(subgradients) {
  sweep({F::subgradient, attains_norm, kExponents});
  sweep({F::subgradient_of_ordered_gauge, attains_norm, {kOrdered}});
}

TEST(linear_minimizers) {
  sweep({F::lmo, minimizes_over_ball, kExponents, any_radius});
  sweep({F::lmo_of_ordered_gauge, minimizes_over_ball, {kOrdered}, any_radius});
}

}  // namespace
}  // namespace fastperm::test
