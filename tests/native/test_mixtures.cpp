// Each decomposition is put together again. The buffers have just the room that the headers ask for.
#include <algorithm>
#include <cfloat>

#include "inputs.hpp"
#include "ksupport/atoms.hpp"
#include "majorization/birkhoff.hpp"
#include "majorization/recovery.hpp"
#include "reference.hpp"
#include "runtime/sort.hpp"

namespace fastperm::test {
namespace {

using Indices = std::vector<std::int64_t>;

void for_sizes(const std::function<void(std::size_t)>& body) {
  for (std::size_t n = 1; n <= 70; ++n) {
    context = "n = " + std::to_string(n);
    for (int draw = 0; draw < 4; ++draw) body(n);
  }
}

TEST(atoms_average_to_the_vector) {
  for_sizes([](std::size_t n) {
    const Vector a = magnitudes(any_row(n));
    const std::size_t positive = n - std::count(a.begin(), a.end(), 0.0);
    if (positive == 0) return;
    const std::size_t k = 1 + below(positive);
    const double level = double(KSupport{k, 2, {}}.majorant(a).back());
    const Atoms atoms(a.data(), n, k, level);
    CHECK_AT_MOST(atoms.count(), n);
    Vector weights(atoms.count()), mean(n);
    Indices entries(atoms.count() * k);
    atoms.write(weights.data(), entries.data());

    CHECK_NEAR(sum(weights), 1, n * DBL_EPSILON);
    for (std::size_t i = 0; i < entries.size(); ++i) {
      CHECK(weights[i / k] > 0 && (i % k == 0 || entries[i - 1] < entries[i]));
      mean.at(entries[i]) += weights[i / k] * std::max(a[entries[i]], level);
    }
    for (std::size_t j = 0; j < n; ++j) CHECK_NEAR(mean[j], a[j], 4 * n * DBL_EPSILON * std::max(a[j], level));
  });
}

struct Sorted {
  explicit Sorted(const Vector& x) : values(x.size()), indices(x.size()) {
    sort_with_indices(x.data(), x.size(), false, values.data(), reinterpret_cast<std::uint64_t*>(indices.data()));
    CHECK(values == downwards(x));
  }

  Vector values;
  Indices indices;
};

// Calls body(x, u, pair) for x that u majorizes.
void for_pairs(const std::function<void(const Vector&, const Vector&, const SortedPair&)>& body) {
  for_sizes([&](std::size_t n) {
    Vector u = any_row(n), x(n);
    for (double& entry : u) entry /= 8;
    const int terms = one_of({1, 2, 4});
    for (int term = 0; term < terms; ++term) {
      const auto indices = permutation(n);
      for (std::size_t j = 0; j < n; ++j) x[j] += u[indices[j]] / terms;
    }
    const Sorted a(x), b(u);
    body(x, u, {n, a.values.data(), b.values.data(), a.indices.data(), b.indices.data()});
  });
}

TEST(t_transforms_take_u_to_x) {
  for_pairs([](const Vector& x, const Vector&, const SortedPair& pair) {
    const std::size_t n = pair.n;
    Indices pairs(2 * (n - 1));
    Vector shares(n - 1), z(n);
    const std::size_t count = t_transforms(pair, pairs.data(), shares.data());
    for (std::size_t j = 0; j < n; ++j) z[pair.x_indices[j]] = pair.u[j];
    for (std::size_t s = 0; s < count; ++s) {
      CHECK(shares.at(s) >= 0 && shares[s] <= 1);
      double &first = z.at(pairs[2 * s]), &second = z.at(pairs[2 * s + 1]);
      const double move = shares[s] * (second - first);
      first += move;
      second -= move;
    }
    for (std::size_t j = 0; j < n; ++j) CHECK_NEAR(z[j], x[j], 4 * n * DBL_EPSILON);
  });
}

TEST(a_doubly_stochastic_matrix_takes_u_to_x) {
  for_pairs([](const Vector& x, const Vector& u, const SortedPair& pair) {
    const std::size_t n = pair.n;
    Indices starts(n + 1), columns(3 * n - 2);
    Vector values(3 * n - 2), row_sums(n), column_sums(n);
    doubly_stochastic(pair, starts.data(), columns.data(), values.data());
    for (std::size_t i = 0; i < n; ++i) {
      Real product = 0;
      for (std::int64_t at = starts[i]; at < starts[i + 1]; ++at) {
        CHECK(values.at(at) >= 0);
        row_sums[i] += values[at];
        column_sums.at(columns[at]) += values[at];
        product += Real(values[at]) * u[columns[at]];
      }
      CHECK_NEAR(product, x[i], 4 * n * DBL_EPSILON);
    }
    CHECK(row_sums == Vector(n, 1) && column_sums == Vector(n, 1));
  });
}

// The weights are whole numbers, so that double is exact too.
template <class Value>
void check_birkhoff(std::size_t n) {
  std::vector<Value> dense(n * n), values;
  Value line_sum = 0;
  for (std::size_t terms = 1 + below(one_of({std::size_t(3), n, 3 * n})); terms > 0; --terms) {
    const auto weight = Value(1 + below(one_of({2, 1000})));
    const auto indices = permutation(n);
    for (std::size_t i = 0; i < n; ++i) dense[i * n + indices[i]] += weight;
    line_sum += weight;
  }
  Indices starts(n + 1);
  std::vector<std::int32_t> columns;
  for (std::size_t at = 0; at < n * n; ++at) {
    if (dense[at] == 0) continue;
    columns.push_back(std::int32_t(at % n));
    values.push_back(dense[at]);
    starts[at / n + 1] = std::int64_t(values.size());
  }

  const bool bottleneck = below(2);
  Birkhoff<Value> birkhoff(n, starts.data(), columns.data(), values.data(), bottleneck, line_sum, 0, 0);
  const std::size_t room = 1 + below(5);
  std::vector<Value> weights(room);
  std::vector<std::int32_t> terms(room * n);
  for (Value before = line_sum; !birkhoff.done();) {
    const std::size_t count = birkhoff.advance(weights.data(), terms.data(), room);
    for (std::size_t t = 0; t < count; ++t) {
      CHECK(weights.at(t) > 0 && (!bottleneck || weights[t] <= before));
      before = weights[t];
      std::vector<int> uses(n);
      for (std::size_t i = 0; i < n; ++i) {
        CHECK(++uses.at(terms[t * n + i]) == 1);
        dense[i * n + terms[t * n + i]] -= weights[t];
      }
    }
  }
  CHECK(dense == std::vector<Value>(n * n) && birkhoff.remainder() == 0);
}

TEST(birkhoff_terms_add_up_to_the_matrix) {
  for_sizes([](std::size_t n) { below(2) ? check_birkhoff<double>(n) : check_birkhoff<std::int64_t>(n); });
}

}  // namespace
}  // namespace fastperm::test
