// What the call on one row does with bad or overlapping arguments. The sweeps check its results.
#include <cfenv>
#include <cmath>

#include "inputs.hpp"
#include "matrix.hpp"

namespace fastperm::test {
namespace {

using F = RowFunction;

void check_refusal(Refusal expected, F function, void (*spoil)(RowCall&), const Vector& weights = {3, 2, 1}) {
  context = "refusal " + std::to_string(int(expected));
  const Vector before = {7, 8, 9};
  const Matrix x({{1, -5, 2}}, false, Layout::contiguous), u({weights}, false, Layout::contiguous);
  const Matrix out({before}, false, Layout::contiguous);
  RowCall call{function, 0, 2, 2, 1, x.row(0), u.row(0), out.row(0), 0, 0};
  spoil(call);
  CHECK(call_row(&call) == expected);
  CHECK(out.read(0) == before);
}

TEST(a_refused_call_writes_nothing) {
  check_refusal(Refusal::function, F(kRowFunctions), [](RowCall&) {});
  check_refusal(Refusal::function, F(-1), [](RowCall&) {});
  check_refusal(Refusal::function, F::envelope, [](RowCall&) {});
  check_refusal(Refusal::empty_row, F::prox, [](RowCall& call) { call.x.size = 0; });
  check_refusal(Refusal::k, F::prox, [](RowCall& call) { call.k = 0; });
  check_refusal(Refusal::gauge, F::lmo, [](RowCall& call) { call.gauge = NAN; });
  check_refusal(Refusal::gauge, F::prox, [](RowCall& call) { call.gauge = 3; });
  check_refusal(Refusal::parameter, F::prox_squared, [](RowCall& call) { call.parameter = -1; });
  check_refusal(Refusal::parameter, F::project, [](RowCall& call) { call.parameter = NAN; });
  check_refusal(Refusal::parameter, F::lmo, [](RowCall& call) { call.parameter = INFINITY; });
  check_refusal(Refusal::parameter, F::is_majorized, [](RowCall& call) { call.parameter = -1; });
  check_refusal(Refusal::out_size, F::majorant, [](RowCall&) {});
  check_refusal(Refusal::out_overlap, F::prox, [](RowCall& call) { call.out.step = 4; });
  check_refusal(Refusal::u_size, F::separate, [](RowCall&) {}, {3, 2});
  check_refusal(Refusal::weights_size, F::prox_ordered, [](RowCall&) {}, {3, 2});
  check_refusal(Refusal::weights_range, F::prox_ordered, [](RowCall&) {}, {3, 2, -1});
  check_refusal(Refusal::weights_order, F::prox_ordered, [](RowCall&) {}, {3, 1, 2});
}

void check_flags(F function, std::size_t n, bool single, double scale, int raised) {
  constexpr int kFlags = FE_ALL_EXCEPT & ~FE_INEXACT;
  Vector entries(n);
  for (double& entry : entries) entry = scale * uniform(-1, 1);
  const Matrix x({entries}, single, Layout::contiguous), u({Vector(n, 0.5)}, single, Layout::contiguous);
  const Matrix out(1, n, single, Layout::contiguous);
  RowCall call{function, 0, 2, 2, 1, x.row(0), u.row(0), out.row(0), 0, 0};
  call.out.size = traits_of(function).out_size(call.x.size, call.k);

  std::feclearexcept(FE_ALL_EXCEPT);
  std::feraiseexcept(raised);
  CHECK(call_row(&call) == Refusal::none);
  CHECK(std::fetestexcept(kFlags) == raised);
}

TEST(a_call_leaves_the_exception_flags_as_they_were) {
  on_each_instruction_set([] {
    for (std::size_t function = 0; function < kRowFunctions; ++function) {
      if (!kTraits[function].exported.function) continue;
      context = "function " + std::to_string(function);
      for (const std::size_t n : {3, 50, 1000}) {
        for (const double scale : {0.0, 1e-310, 1e-40, 1.0, 1e38, 1e308, double(NAN)}) {
          check_flags(F(function), n, below(2), scale, 0);
          check_flags(F(function), n, below(2), scale, one_of({FE_INVALID, FE_DIVBYZERO}));
        }
      }
    }
  });
}

TEST(out_may_overlap_x_and_u) {
  constexpr std::int64_t n = 37;
  const Vector entries = any_row(3 * n);
  for (const F function : {F::prox, F::subgradient, F::separate, F::project_permutahedron}) {
    for (std::int64_t start = 0; start <= 2 * n; ++start) {
      context = "function " + std::to_string(int(function)) + ", out at " + std::to_string(start);
      const Matrix all({entries}, false, Layout::contiguous), apart(1, n, false, Layout::contiguous);
      const auto part = [&](std::int64_t first) { return Strided{all.array().data + 8 * first, n, 8, 8}; };
      for (const Strided& out : {apart.row(0), part(start)}) {
        RowCall call{function, 0, 5, 2, 0.5, part(n / 2), part(2 * n), out, 0, 0};
        CHECK(call_row(&call) == Refusal::none);
      }
      const Vector after = all.read(0);
      CHECK(Vector(after.begin() + start, after.begin() + start + n) == apart.read(0));
    }
  }
}

}  // namespace
}  // namespace fastperm::test
