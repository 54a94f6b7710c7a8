// Stacks of small matrices, against matrices that are built in long double from known values and vectors.
#include <algorithm>
#include <cfenv>
#include <cmath>
#include <limits>
#include <numeric>

#include "api/table.hpp"
#include "harness.hpp"
#include "spectral/stack.hpp"

namespace fastperm::test {
namespace {

using Reals = std::vector<Real>;

// n orthonormal vectors of m entries, by Gram and Schmidt's method, done twice.
std::vector<Reals> frame(std::size_t m, std::size_t n) {
  std::vector<Reals> vectors;
  while (vectors.size() < n) {
    Reals next(m);
    for (Real& entry : next) entry = uniform(-1, 1);
    const auto dot = [&](const Reals& other) {
      return std::inner_product(next.begin(), next.end(), other.begin(), 0.0L);
    };
    for (int pass = 0; pass < 2; ++pass) {
      for (const Reals& earlier : vectors) {
        const Real overlap = dot(earlier);
        for (std::size_t i = 0; i < m; ++i) next[i] -= overlap * earlier[i];
      }
    }
    const Real length = std::sqrt(dot(next));
    for (Real& entry : next) entry /= length;
    vectors.push_back(next);
  }
  return vectors;
}

// Values of magnitude at most 1: random, equal, of low rank or graded.
Reals any_spectrum(std::size_t n, bool with_signs) {
  const std::size_t kind = below(4);
  Reals values(n);
  for (std::size_t j = 0; j < n; ++j) {
    values[j] = kind == 0 ? uniform() : kind == 1 ? 1 : kind == 2 ? j < 2 : std::pow(0.3L, Real(j));
    if (with_signs && below(2)) values[j] = -values[j];
  }
  return values;
}

// A stack, with its nuclear norms and its soft thresholding by kStepSize. `out` starts as kUntouched.
template <class T>
struct Problem {
  static constexpr double kStepSize = 0.25;
  static constexpr T kUntouched = 77;

  Problem(std::size_t count, std::size_t rows, std::size_t columns, bool symmetric)
      : size(rows * columns),
        x_memory(count * size * sizeof(T)),
        out_memory(count * size * sizeof(T)),
        given_up(count) {
    call.symmetric = symmetric;
    call.count = count;
    call.rows = rows;
    call.columns = columns;
    for (std::size_t i = 0; i < count; ++i) add_matrix(x() + i * size);
  }

  T* x() const { return reinterpret_cast<T*>(x_memory.data()); }
  T* out() const { return reinterpret_cast<T*>(out_memory.data()); }

  void add_matrix(T* matrix) {
    const std::size_t n = std::min(call.rows, call.columns);
    const std::vector<Reals> left = frame(call.rows, n), right = call.symmetric ? left : frame(call.columns, n);
    const Reals values = any_spectrum(n, call.symmetric);
    for (std::size_t e = 0; e < size; ++e) {
      Real entry = 0, shrunk = 0;
      for (std::size_t j = 0; j < n; ++j) {
        const Real term = left[j][e / call.columns] * right[j][e % call.columns];
        entry += values[j] * term;
        shrunk += (values[j] - std::clamp<Real>(values[j], -kStepSize, kStepSize)) * term;
      }
      matrix[e] = T(entry);
      thresholded.push_back(shrunk);
    }
    norms.push_back(0);
    for (const Real value : values) norms.back() += std::abs(value);
  }

  static Matrices describe(T* data, std::size_t rows, std::size_t columns) {
    const auto row_stride = std::ptrdiff_t(columns * sizeof(T));
    const auto stride = std::ptrdiff_t(rows) * row_stride;
    return {{reinterpret_cast<char*>(data), 'f', sizeof(T), false, true, columns, sizeof(T), {stride}}, row_stride};
  }

  std::size_t solve(SpectralResult result, int workers = 1) {
    const bool scalar = result == SpectralResult::value;
    const RowFunction function = scalar ? RowFunction::norm : RowFunction::prox;
    call.result = result;
    call.workers = workers;
    call.shape = {1, {call.count}};
    call.x = describe(x(), call.rows, call.columns);
    call.out = scalar ? describe(out(), 1, 1) : describe(out(), call.rows, call.columns);
    call.given_up = given_up.data();
    call.kernel = kernel_of(function);
    call.options = {1, 2, nullptr, 0, traits_of(function).variant};
    call.parameters = &kStepSize;
    call.keeps_unmoved = true;
    std::fill_n(out(), call.count * size, kUntouched);
    return run(call);
  }

  // Each matrix is right, or else given up and untouched.
  void check_matrices() const {
    for (std::size_t e = 0; e < call.count * size; ++e) {
      if (given_up[e / size]) {
        CHECK(out()[e] == kUntouched);
      } else {
        CHECK_NEAR(out()[e], thresholded[e], 16 * std::numeric_limits<T>::epsilon());
      }
    }
  }

  std::size_t size;
  Fenced x_memory, out_memory;
  std::vector<unsigned char> given_up;
  Reals thresholded, norms;
  StackCall call{};
};

template <class T>
void check_shape(std::size_t rows, std::size_t columns, bool symmetric) {
  const std::size_t count = below(4) ? 1 + below(rows * columns <= 25 ? 150 : 10) : 1;
  context = std::to_string(rows) + " x " + std::to_string(columns) + (symmetric ? ", symmetric" : "");
  Problem<T> problem(count, rows, columns, symmetric);
  const std::size_t n = std::min(rows, columns);
  on_each_instruction_set([&] {
    for (const SpectralResult result : {SpectralResult::matrix, SpectralResult::shrunk}) {
      CHECK(problem.solve(result) == 0);
      problem.check_matrices();
    }
    CHECK(problem.solve(SpectralResult::value) == 0);
    for (std::size_t i = 0; i < problem.call.count; ++i) {
      CHECK_NEAR(problem.out()[i], problem.norms[i], 8 * n * std::numeric_limits<T>::epsilon());
    }
  });
}

TEST(small_matrices_of_every_order_are_solved) {
  for (std::size_t n = 1; n <= kHighestOrder; n += n < 12 ? 1 : 5) {
    const auto check_one = below(3) ? check_shape<double> : check_shape<float>;
    check_one(n, n, false);
    check_one(n, n, true);
    check_one(n + 1 + below(5), n, false);
    check_one(n, n + 1 + below(200), false);
  }
}

TEST(a_matrix_that_has_not_converged_is_given_up) {
  for (const bool symmetric : {false, true}) {
    Problem<double> problem(40, 6, 6, symmetric);
    on_each_instruction_set([&] {
      std::size_t left = 0;
      for (int sweeps = 0; sweeps <= 12; ++sweeps) {
        problem.call.most_sweeps = sweeps;
        left = problem.solve(SpectralResult::matrix);
        CHECK(sweeps > 2 || left > 0);
        problem.check_matrices();
      }
      CHECK(left == 0);
    });
  }
}

TEST(a_single_matrix_that_has_not_converged_is_given_up) {
  for (std::size_t n = 5; n < 20; ++n) {
    Problem<double> problem(1, n, n, false);
    on_each_instruction_set([&] {
      for (const int sweeps : {0, 1, 2, 3, 30}) {
        problem.call.most_sweeps = sweeps;
        CHECK(problem.solve(SpectralResult::matrix) == 0 || sweeps < 30);
        problem.check_matrices();
      }
    });
  }
}

TEST(a_matrix_out_of_range_is_given_up_and_raises_no_flag) {
  for (const double entry : {double(NAN), double(INFINITY), 1e300}) {
    Problem<double> problem(21, 7, 3, false);
    const std::size_t place = below(21 * problem.size);
    problem.x()[place] = entry;
    on_each_instruction_set([&] {
      std::feclearexcept(FE_ALL_EXCEPT);
      CHECK(problem.solve(SpectralResult::shrunk) == 1);
      CHECK(std::fetestexcept(FE_ALL_EXCEPT & ~FE_INEXACT) == 0);
      CHECK(problem.given_up[place / problem.size]);
      problem.check_matrices();
    });
  }
}

TEST(threads_give_the_same_matrices) {
  Problem<double> problem(3001, 5, 4, false);
  CHECK(useful_workers(problem.call) > 1);
  on_each_instruction_set([&] {
    problem.solve(SpectralResult::shrunk);
    const Vector serial(problem.out(), problem.out() + 3001 * problem.size);
    problem.solve(SpectralResult::shrunk, 3);
    CHECK(std::equal(serial.begin(), serial.end(), problem.out()));
  });
}

}  // namespace
}  // namespace fastperm::test
