// Each proximal map and projection splits x into z + r, where r supports the ball at z. One more equation in norm(z)
// and dual_norm(r) then determines the result.
#include <algorithm>

#include "sweep.hpp"

namespace fastperm::test {
namespace {

// The two norms, and how far they move when each entry is off by its allowance.
struct Split {
  Real size, dual, size_error, dual_error;
};

Split checked_split(const Sample& s, bool out_is_z) {
  Vector rest(s.x.size());
  for (std::size_t j = 0; j < rest.size(); ++j) rest[j] = s.x[j] - s.out[j];
  const Vector &z = out_is_z ? s.out : rest, &r = out_is_z ? rest : s.out;
  const Real entry = s.allowance(largest_magnitude(s.x)), k = s.ball.k, root = std::pow(k, 1 / Real(s.ball.p));
  const Split split{s.ball.norm(z), s.ball.dual_norm(r), entry * rest.size() / k * root, entry * k / root};
  CHECK_NEAR(dot(r, z), split.size * split.dual,
             entry * sum(magnitudes(s.x)) + split.size_error * split.dual + split.dual_error * split.size);
  return split;
}

void is_prox(const Sample& s) {
  const Split split = checked_split(s, true);
  CHECK_NEAR(split.dual, std::min<Real>(s.parameter, s.ball.dual_norm(s.x)), split.dual_error);
}

void is_prox_squared(const Sample& s) {
  const Split split = checked_split(s, true);
  CHECK_NEAR(split.dual, s.parameter * split.size, split.dual_error + s.parameter * split.size_error);
}

void is_projection(const Sample& s) {
  const Split split = checked_split(s, true);
  CHECK_NEAR(split.size, std::min<Real>(s.parameter, s.ball.norm(s.x)), split.size_error);
}

void is_dual_projection(const Sample& s) {
  const Split split = checked_split(s, false);
  CHECK_NEAR(split.dual, std::min<Real>(s.parameter, s.ball.dual_norm(s.x)), split.dual_error);
}

double any_share() { return one_of({0.0, 1e-4, 0.999, 1.0, 2.0, uniform(), uniform(), uniform(), uniform()}); }
double near_norm(const Sample& s) { return double(any_share() * s.ball.norm(s.x)); }
double near_dual_norm(const Sample& s) { return double(any_share() * s.ball.dual_norm(s.x)); }
double any_step(const Sample&) { return any_share() * one_of({1, 100}); }

void sweep_gauges(RowFunction function, void (*verify)(const Sample&), double (*parameter)(const Sample&)) {
  sweep({function, verify, {1, 2, 2, 2}, parameter});
  sweep({function, verify, {INFINITY}, parameter});
}

TEST(proximal_maps) { sweep_gauges(RowFunction::prox, is_prox, near_dual_norm); }
TEST(proximal_maps_of_squares) { sweep_gauges(RowFunction::prox_squared, is_prox_squared, any_step); }
TEST(projections) { sweep_gauges(RowFunction::project, is_projection, near_norm); }
TEST(dual_projections) { sweep_gauges(RowFunction::project_dual, is_dual_projection, near_dual_norm); }

// Far from a trivial result, where the short cuts for gauge 2 solve most rows.
TEST(short_cuts) {
  const auto part_of_norm = [](const Sample& s) { return double(uniform(0.1, 0.9) * s.ball.norm(s.x)); };
  const auto part_of_dual_norm = [](const Sample& s) { return double(uniform(0.1, 0.9) * s.ball.dual_norm(s.x)); };
  sweep({RowFunction::prox, is_prox, {2}, part_of_dual_norm});
  sweep({RowFunction::project, is_projection, {2}, part_of_norm});
}

}  // namespace
}  // namespace fastperm::test
