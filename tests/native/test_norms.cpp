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

TEST(largest_magnitudes) { sweep({largest, 0, {}, Result::leading, equals(&KSupport::largest)}); }
TEST(means_of_tails) { sweep({tail_means, 0, F::tail_means, Result::leading, equals(&KSupport::tail_means)}); }
TEST(majorants) { sweep({majorant, 0, F::majorant, Result::leading, equals(&KSupport::majorant)}); }
TEST(levels) { sweep({level, 0, F::level, Result::value, is_level}); }

TEST(norms) {
  sweep({norm, int(Oracle::norm), F::norm, Result::value, is_norm, kExponents});
  sweep({ordered_gauge, int(Oracle::norm), {}, Result::value, is_norm, {kOrdered}});
}

TEST(dual_norms) {
  sweep({dual_norm, int(Oracle::dual_norm), F::dual_norm, Result::value, is_dual_norm, kExponents});
  sweep({ordered_gauge, int(Oracle::dual_norm), {}, Result::value, is_dual_norm, {kOrdered}});
}

TEST(subgradients) {
  sweep({subgradient, int(Oracle::subgradient), F::subgradient, Result::vector, attains_norm, kExponents});
  sweep({ordered_gauge, int(Oracle::subgradient), {}, Result::vector, attains_norm, {kOrdered}});
}

TEST(linear_minimizers) {
  sweep({lmo, int(Oracle::lmo), F::lmo, Result::vector, minimizes_over_ball, kExponents, any_radius});
  sweep({ordered_gauge, int(Oracle::lmo), {}, Result::vector, minimizes_over_ball, {kOrdered}, any_radius});
}

}  // namespace
}  // namespace fastperm::test
