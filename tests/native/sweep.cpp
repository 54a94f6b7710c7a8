#include "sweep.hpp"

#include <algorithm>
#include <cfloat>
#include <cstring>
#include <numeric>
#include <optional>
#include <sstream>

#include "inputs.hpp"

namespace fastperm::test {
namespace {

using Batch = std::vector<Sample>;

Vector scaled(Vector x, double scale, bool single) {
  for (double& entry : x) entry = single ? float(entry * scale) : entry * scale;
  return x;
}

// Up to four values, each far rarer than the one below it or about as common. These need no sort.
Vector few_values(std::size_t n, double scale) {
  const std::size_t values = 1 + below(4), rarity = one_of<std::size_t>({2, 40});
  Vector u(n);
  for (double& entry : u) {
    for (std::size_t level = 1; level < values && below(rarity) == 0; ++level) entry += 0.7 * scale;
  }
  return u;
}

// Often a permutation of x, spread out or drawn in, so that x lies on, inside or outside its permutahedron.
Vector any_u(const Vector& x, double scale) {
  if (below(3) == 0) return few_values(x.size(), scale);
  if (below(3) == 0) return scaled(any_row(x.size()), scale, false);
  const Real mean = sum(x) / x.size(), spread = one_of({-0.5, 0.0, 0.5});
  Vector u;
  for (const std::size_t j : permutation(x.size())) u.push_back(double(x[j] + spread * (x[j] - mean)));
  return u;
}

Batch draw(const Subject& subject, const Shape& shape, bool shared_u) {
  const std::size_t n = shape.n;
  const bool single = below(2);
  const double extreme = single ? 0x1p100 : 0x1p1000, scale = one_of({1.0, 1.0, 1.0, extreme, 1 / extreme});
  KSupport ball{1 + one_of({below(n), below(n), below(n) / 16, below(2) * (n - 1)}), 0, {}};
  ball.p = subject.gauges[below(subject.gauges.size())];
  if (ball.p == kOrdered) ball.weights = any_weights(ball.k);

  Batch batch;
  for (std::size_t i = 0; i < shape.rows; ++i) {
    Sample row{ball, scaled(any_row(n), scale, single), {}, 1, single, {}, {}};
    if (subject.operand() == Operand::as_given) {
      row.u = below(4) == 0 ? downwards(few_values(n, 1)) : any_weights(n);
    } else if (subject.operand() != Operand::none) {
      row.u = any_u(row.x, scale);
    }
    if (shared_u && i > 0) row.u = batch[0].u;
    if (subject.parameter) row.parameter = subject.parameter(row);
    if (below(32) == 0 && (shape.rows > 1 || n < 600)) row.x[below(n)] = one_of({NAN, INFINITY, -INFINITY});
    batch.push_back(row);
  }
  return batch;
}

std::vector<Vector> column(const Batch& batch, Vector Sample::* member) {
  std::vector<Vector> rows;
  for (const Sample& row : batch) rows.push_back(row.*member);
  return rows;
}

std::size_t out_size(const Subject& subject, const Sample& row) {
  return subject.traits().is_vector() ? row.x.size() : subject.traits().result == Result::leading ? row.ball.k : 1;
}

Batch through_driver(const Subject& subject, Batch batch, bool shared_u, int workers) {
  const Sample& first = batch[0];
  const std::size_t rows = batch.size();
  const Matrix x(column(batch, &Sample::x), first.single, any_layout());
  const Matrix apart(rows, out_size(subject, first), first.single, any_layout());
  const Matrix& out = subject.traits().is_vector() && below(3) == 0 ? x : apart;
  const double tolerance = first.single ? -kFloatRounding : -kDoubleRounding;
  const Options options{first.ball.k, first.ball.p, first.ball.weights.data(), tolerance,
                        subject.traits().variant_for(subject.flags)};
  Call call = batch_call(kernel_of(subject.function), options, rows, x.array(), out.array());

  std::optional<Matrix> u;
  if (subject.operand() != Operand::none) {
    call.operand = subject.operand();
    call.u = u.emplace(shared_u ? std::vector(1, first.u) : column(batch, &Sample::u), false, any_layout()).array();
    if (shared_u) call.u.strides[0] = 0;
  }
  Vector parameters(rows);
  for (std::size_t i = 0; i < rows; ++i) parameters[i] = batch[i].parameter;
  std::vector<Second> second(rows);
  call.parameters = parameters.data();
  call.parameter_per_row = true;
  call.second = second.data();
  call.workers = workers;
  run(call);

  for (std::size_t i = 0; i < rows; ++i) {
    batch[i].out = out.read(i);
    batch[i].second = second[i];
  }
  return batch;
}

Sample through_row_call(const Subject& subject, Sample row) {
  const bool scalar = subject.traits().is_scalar();
  const Matrix x({row.x}, row.single, any_layout()), apart(1, out_size(subject, row), row.single, any_layout());
  const Matrix& out = subject.traits().is_vector() && below(3) == 0 ? x : apart;
  RowCall call{
      subject.function, subject.flags, std::int64_t(row.ball.k), row.ball.p, row.parameter, x.row(0), {}, {}, 0, 0};
  if (!scalar) call.out = out.row(0);
  std::optional<Matrix> u;
  if (subject.operand() != Operand::none) call.u = u.emplace(std::vector(1, row.u), false, any_layout()).row(0);
  CHECK(call_row(&call) == Refusal::none);

  row.out = scalar ? Vector{call.value} : out.read(0);
  row.second.value = call.other;
  if (subject.traits().result == Result::value_and_count) row.second.count = std::int64_t(call.other);
  return row;
}

void verify(const Subject& subject, const Sample& row) {
  const auto finite = [](double entry) { return std::isfinite(entry); };
  if (std::all_of(row.x.begin(), row.x.end(), finite)) {
    CHECK(std::all_of(row.out.begin(), row.out.end(), finite));
    return subject.verify(row);
  }
  const bool has_nan = std::isnan(std::accumulate(row.x.begin(), row.x.end(), 0.0));
  for (const double entry : row.out) {
    if (subject.traits().result == Result::test) {
      CHECK(entry == 0);
    } else {
      CHECK(has_nan || subject.traits().is_vector() ? std::isnan(entry) : !finite(entry));
    }
  }
}

bool same_bits(const Sample& a, const Sample& b) {
  return std::memcmp(a.out.data(), b.out.data(), a.out.size() * sizeof(double)) == 0 &&
         std::memcmp(&a.second, &b.second, sizeof(Second)) == 0;
}

std::string describe(const Batch& batch) {
  const Sample& row = batch[0];
  std::ostringstream text;
  text << batch.size() << " x " << row.x.size() << (row.single ? " floats" : " doubles") << ", k = " << row.ball.k
       << ", gauge " << row.ball.p;
  return text.str();
}

}  // namespace

Real Sample::allowance(Real size) const {
  return single ? 16 * FLT_EPSILON * size + 2 * FLT_TRUE_MIN : 16 * DBL_EPSILON * size + 2 * Real(DBL_TRUE_MIN);
}

void sweep(const Subject& subject) {
  on_each_instruction_set([&] {
    for (const Shape& shape : shapes()) {
      const bool shared_u = below(2);
      const Batch batch = draw(subject, shape, shared_u);
      context = describe(batch);
      const Batch solved = through_driver(subject, batch, shared_u, 1);
      for (const Sample& row : solved) verify(subject, row);

      if (shape.rows * shape.n >= 2 * kEntriesPerWorker) {
        const Batch shared = through_driver(subject, batch, shared_u, 3);
        CHECK(std::equal(solved.begin(), solved.end(), shared.begin(), same_bits));
      }
      if (subject.traits().exported.function) {
        context += ", by call_row";
        const Sample alone = through_row_call(subject, batch[0]);
        if (!same_bits(alone, solved[0])) verify(subject, alone);
      }
    }
  });
}

}  // namespace fastperm::test
