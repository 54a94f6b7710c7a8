#include "inputs.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/batch.hpp"

namespace fastperm::test {

std::vector<Shape> shapes() {
  std::vector<Shape> all;
  // Every remainder of two vectors, alone and in lanes, with every remainder of a group of rows.
  for (std::size_t n = 1; n <= 34; ++n) all.insert(all.end(), {{1, n}, {2, n}, {3 + below(33), n}});
  for (const std::size_t edge : {64, 128, 256, 512}) {
    for (const std::size_t n : {edge - 1, edge, edge + 1}) all.insert(all.end(), {{1, n}, {9 + below(9), n}});
  }
  for (int i = 0; i < 8; ++i) all.push_back({1 + below(2), 600 + below(4000)});
  // Long rows. The last two shapes are shared between workers: by rows, and by blocks.
  all.push_back({1, kBlock - 1 + below(2)});
  all.push_back({1, kBlock + 1 + below(17)});
  const std::size_t n = one_of({40, 300, 3000});
  all.push_back({2 * kEntriesPerWorker / n + 2, n});
  all.push_back({1, 2 * kEntriesPerWorker + below(17)});
  return all;
}

Vector any_row(std::size_t n) {
  const std::size_t kind = below(11), period = 2 + below(31);
  const auto magnitude = [&](std::size_t j) -> double {
    switch (kind) {
      case 0: return 1;
      case 1: return double(below(4));
      case 2: return double(j + 1) / double(n);
      case 3: return double(n - j) / double(n);
      case 4: return std::exp2(-40 * uniform());
      case 5: return below(n) < 3 ? uniform(1, 8) : 0;
      case 6: return j % period == 0 ? uniform(4, 8) : uniform(0, 0.01);
      case 7: return 1 + double(below(8)) * 0x1p-22;
      default: return uniform() * uniform(0, 8);
    }
  };
  const bool signs = below(4) > 0;
  Vector x(n);
  for (std::size_t j = 0; j < n; ++j) x[j] = signs && below(2) ? -magnitude(j) : magnitude(j);
  return x;
}

Vector any_weights(std::size_t n) {
  const double fall = one_of({0.0, 0.5, 2.0}) / double(n);
  Vector weights(n, uniform(0.5, 1));
  for (std::size_t j = 1; j < n; ++j) weights[j] = std::max(0.0, weights[j - 1] - fall * double(below(3)));
  return weights;
}

}  // namespace fastperm::test
