// The kernels on sorted rows, against partial sums and a plain isotonic regression.
#include <algorithm>
#include <cfloat>
#include <numeric>

#include "inputs.hpp"
#include "sweep.hpp"

namespace fastperm::test {
namespace {

using F = RowFunction;

Vector compared(const Vector& x, Order order) { return order >= Order::with_signs ? magnitudes(x) : x; }

Real violation(const Sample& s, Order order) {
  return excess(compared(s.x, order), compared(s.u, order), order != Order::plain);
}

// Between the two thresholds, either answer is within the tolerance.
void decides(const Sample& s, Order order) {
  const Real worst = violation(s, order);
  if (worst <= 8 * DBL_EPSILON * largest_magnitude(s.u)) CHECK(s.out[0] == 1);
  if (worst > 4 * s.allowance(sum(magnitudes(s.u)))) CHECK(s.out[0] == 0);
}

void separates(const Sample& s, Order order) {
  const Real allowed = s.allowance(sum(magnitudes(s.x)) + sum(magnitudes(s.u)));
  CHECK(std::all_of(s.out.begin(), s.out.end(), [](double entry) { return entry == 0 || std::abs(entry) == 1; }));
  CHECK_NEAR(s.second.value, dot(downwards(compared(s.out, order)), downwards(compared(s.u, order))), allowed);
  CHECK_NEAR(dot(s.out, s.x) - s.second.value, violation(s, order), allowed);
}

// The nearest sequence that does not rise.
std::vector<Real> isotonic(const std::vector<Real>& y) {
  struct Block {
    Sum sum;
    std::size_t size;
    Real mean() const { return sum.total() / size; }
  };
  std::vector<Block> blocks;
  for (const Real entry : y) {
    blocks.push_back({{}, 1});
    blocks.back().sum.add(entry);
    while (blocks.size() > 1 && blocks.end()[-2].mean() < blocks.back().mean()) {
      blocks.end()[-2].sum.add(blocks.back().sum.total());
      blocks.end()[-2].size += blocks.back().size;
      blocks.pop_back();
    }
  }
  std::vector<Real> fit;
  for (const Block& block : blocks) fit.insert(fit.end(), block.size, block.mean());
  return fit;
}

// What the projection takes away is the isotonic fit of sorted x less sorted u.
void projects(const Sample& s, Order order) {
  const Vector x = compared(s.x, order), u = downwards(compared(s.u, order));
  std::vector<std::size_t> indices(x.size());
  std::iota(indices.begin(), indices.end(), 0);
  std::sort(indices.begin(), indices.end(), [&](std::size_t i, std::size_t j) { return x[i] > x[j]; });
  std::vector<Real> gaps(x.size());
  for (std::size_t j = 0; j < x.size(); ++j) gaps[j] = x[indices[j]] - Real(s.parameter) * u[j];
  const std::vector<Real> fit = isotonic(gaps);
  const Real allowed = s.allowance(largest_magnitude(x) + s.parameter * largest_magnitude(u));
  for (std::size_t j = 0; j < x.size(); ++j) {
    const Real entry = s.x[indices[j]];
    const Real taken = order == Order::plain ? fit[j] : std::copysign(std::max<Real>(fit[j], 0), entry);
    CHECK_NEAR(s.out[indices[j]], order == Order::prox ? taken : entry - taken, allowed);
  }
}

void is_ordered_norm(const Sample& s, Order) {
  const Real expected = dot(downwards(magnitudes(s.x)), s.u);
  CHECK_NEAR(s.out[0], expected, s.allowance(expected));
}

Subject subject(F function, void (*verify)(const Sample&, Order), Order order) {
  Subject subject{function, [=](const Sample& s) { verify(s, order); }};
  if (order == Order::with_signs) subject.flags = kSigned;
  if (order == Order::weak) subject.flags = kWeak;
  return subject;
}

TEST(tests_of_majorization) {
  for (const Order order : {Order::plain, Order::weak, Order::with_signs}) {
    sweep(subject(F::is_majorized, decides, order));
  }
}

TEST(most_violated_inequalities) {
  for (const Order order : {Order::plain, Order::with_signs}) {
    sweep(subject(F::separate, separates, order));
  }
}

TEST(projections_on_permutahedra) {
  for (const Order order : {Order::plain, Order::with_signs}) {
    sweep(subject(F::project_permutahedron, projects, order));
  }
}

TEST(ordered_norms) { sweep(subject(F::ordered_norm, is_ordered_norm, Order::prox)); }

TEST(proximal_maps_of_ordered_norms) {
  Subject prox = subject(F::prox_ordered, projects, Order::prox);
  prox.parameter = [](const Sample& s) { return double(one_of({0.0, 0.1, 1.0, 3.0}) * largest_magnitude(s.x)); };
  sweep(prox);
}

TEST(first_bad_weight) {
  on_each_instruction_set([] {
    for (std::int64_t n = 1; n < 40; ++n) {
      std::vector<Vector> rows(n + 1, any_weights(n));
      for (std::int64_t j = 0; j < n; ++j) rows[j + 1][j] = one_of<double>({-1, NAN, j > 0 ? 2 : INFINITY});
      const Matrix weights(rows, n % 2, any_layout()), out(n + 1, 1, n % 2, any_layout());
      std::vector<Second> indices(n + 1);
      Call call = batch_call(kernel_of(F::check_weights), {}, n + 1, weights.array(), out.array());
      call.second = indices.data();
      run(call);
      for (std::int64_t i = 0; i <= n; ++i) CHECK(indices[i].count == i - 1 && out.read(i)[0] == (i > 0));
    }
  });
}

}  // namespace
}  // namespace fastperm::test
