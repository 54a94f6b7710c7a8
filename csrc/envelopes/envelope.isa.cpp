// The envelope of a vertex-generated function over a cube, and its cut. envelopes/simplex.hpp defines t, p, q and psi.
//
// The cut has the value psi[0] at the lowest vertex, and rises by psi[j] - psi[j-1] along the coordinate that is j-th
// largest at the point. Since psi is concave, the sorted vertex has the largest value of all with j ones: psi[j].
#include "envelopes/outward.hpp"
#include "envelopes/problem.hpp"
#include "envelopes/simplex.hpp"
#include "primitives/sorted_rows.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// The last vector overlaps the one before.
template <class T>
void fill(T* out, std::size_t n, T value) {
  constexpr std::size_t W = Vec<T>::size;
  if (n < W) return store_first(out, n, Vec<T>(value));
  for (std::size_t j = 0; j + W < n; j += W) store(out + j, Vec<T>(value));
  store(out + n - W, Vec<T>(value));
}

// The rounded lines of the pooled method. The sums of the rows of a batch tend to be close, so a few serve for most.
template <class T>
class LineCache {
 public:
  explicit LineCache(const OutwardRounding& outward) : outward_(outward) { std::fill_n(edges_, kSlots, -1); }

  UniformCut<T> operator[](std::ptrdiff_t edge) {
    const std::size_t slot = std::size_t(edge) % kSlots;
    if (edges_[slot] != edge) {
      edges_[slot] = edge;
      lines_[slot] = outward_.line<T>(edge);
    }
    return lines_[slot];
  }

 private:
  static constexpr std::size_t kSlots = 64;

  const OutwardRounding& outward_;
  std::ptrdiff_t edges_[kSlots];
  UniformCut<T> lines_[kSlots];
};

template <class T>
class Evaluator {
 public:
  explicit Evaluator(const Rows<T>& rows)
      : rows_(rows),
        problem_(*static_cast<const EnvelopeProblem*>(rows.options.context)),
        cube_(problem_.cube),
        outward_(problem_) {}

  void run() const {
    switch (problem_.method) {
      case EnvelopeProblem::Method::pooled: return pooled();
      case EnvelopeProblem::Method::sorted: return sorted();
      case EnvelopeProblem::Method::simplex: return by_simplex();
    }
  }

 private:
  template <class S>
  Condition<S> in_cube(S least, S most) const {
    return (S(cube_.least) <= least) & (most <= S(cube_.most));
  }

  template <class S>
  S clipped(S x) const {
    return min(max(x, S(cube_.lower)), S(cube_.upper));
  }

  void report(std::size_t i, T value, T intercept) const {
    static_cast<T*>(problem_.value_of_row)[rows_.first + i] = value;
    static_cast<T*>(problem_.intercept_of_row)[rows_.first + i] = intercept;
    if (!std::isfinite(value)) problem_.irregular.store(true, std::memory_order_relaxed);
  }

  void write_nan(std::size_t i) const {
    fill(rows_.out(i), rows_.n, kNan<T>);
    report(i, kNan<T>, kNan<T>);
  }

  // Adding 0 turns -0 into 0.
  void finish(std::size_t i, double value, T intercept) const {
    const bool fits = std::isfinite(T(value)) && std::isfinite(intercept);
    report(i, fits ? T(value) + T(0) : kInfinity<T>, intercept);
  }

  // The sum of t is count + rest. Neighbouring values may differ by any factor, so near a vertex the sum must keep its
  // distance from an integer. Each coordinate is therefore measured from its nearer bound.
  struct Total {
    double count, rest;  // the rest is NaN for a row that is not inside
  };

  FASTPERM_INLINE Total total_of(const T* x) const {
    constexpr std::size_t W = Doubles::size;
    const double scale = safe_scale(problem_.width);
    const Doubles lower = cube_.lower, upper = cube_.upper;
    const Doubles middle = cube_.lower + problem_.width / 2;
    const Doubles times = scale;
    Doubles uppers = 0.0;  // how many coordinates are nearer the upper bound
    Doubles least = lower, most = lower;
    ExactSum<Doubles> distances;
    const auto distance = [&](Doubles entries) FASTPERM_INLINE {
      least = min(least, entries);
      most = max(most, entries);
      const Doubles z = min(upper, max(lower, entries));  // in this order a NaN stays
      const Mask<double> high = middle < z;
      uppers = add_where(high, Doubles(1.0), uppers);
      return (z - where(high, upper, lower)) * times;
    };
    std::size_t left = rows_.n;
    // Compensation is the most costly step, and a few terms can do without it.
    const auto at = [&](std::size_t i) FASTPERM_INLINE { return distance(load_as_doubles(x + i * W)); };
    for (; left >= 4 * W; left -= 4 * W, x += 4 * W) distances.add((at(0) + at(1)) + (at(2) + at(3)));
    Doubles tail = 0.0;
    for (; left >= W; left -= W, x += W) tail = tail + at(0);
    if (left > 0) {
      Doubles last = lower;
#pragma GCC unroll 8
      for (std::size_t i = 0; i < W - 1; ++i) last.raw[i] = i < left ? x[i] : cube_.lower;
      tail = tail + distance(last);
    }
    distances.add(tail);
    if (!all(in_cube(least, most))) return {0, kNan<double>};
    return {sum_of_lanes(uppers), sum_of_lanes(distances.total()) / (problem_.width * scale)};
  }

  // Calls solve(i, j, value) for each row inside the cube, whose sum of t is between j and j + 1.
  template <class Solve>
  void for_totals(const Solve& solve) const {
    for (std::size_t i = 0; i < rows_.count; ++i) {
      const auto [count, rest] = total_of(rows_.x(i));
      if (std::isnan(rest)) {
        write_nan(i);
        continue;
      }
      const double ones = min(count + std::floor(rest), double(rows_.n - 1));
      const double whole = ones - count;
      const auto j = std::ptrdiff_t(ones);
      solve(i, j, problem_.values[j] * ((whole + 1) - rest) + problem_.values[j + 1] * (rest - whole));
    }
  }

  void write(std::size_t i, double value, UniformCut<T> cut) const {
    fill(rows_.out(i), rows_.n, cut.slope);
    finish(i, value, std::isfinite(cut.slope) ? cut.intercept : kInfinity<T>);
  }

  void pooled() const {
    const double power = problem_.power;
    if (power == 1) {
      LineCache<T> lines(outward_);
      return for_totals([&](std::size_t i, std::ptrdiff_t j, double value) { write(i, value, lines[j]); });
    }
    LineCache<double> lines(outward_);
    for_totals([&](std::size_t i, std::ptrdiff_t j, double value) {
      const double gain = std::pow(value, power - 1);
      write(i, value * gain, tangent_of_power<T>(lines[j], power, value, gain));
    });
  }

  // p comes from differences of x, not of t, so that each entry has full relative accuracy.
  template <class S>
  Condition<S> find_p(const S* x, S* p) const {
    const std::size_t n = rows_.n;
    S previous = cube_.upper;
    for (std::size_t j = 0; j <= n; ++j) {
      const S next = j < n ? clipped(x[j]) : S(cube_.lower);
      p[j] = (std::exchange(previous, next) - next) / S(problem_.width);
    }
    return in_cube(x[n - 1], x[0]);
  }

  // Calls solve(i, p, indices) for each row inside the cube, with the indices that sort it in descending order.
  // The order of ties decides the cut, so the way of sorting depends on n alone.
  template <class Solve>
  void for_sorted(const Solve& solve) const {
    const std::size_t n = rows_.n;
    Scratch& scratch = rows_.work.scratch;
    const Buffer<double> p(scratch, n + 1);
    const Buffer<std::uint64_t> indices(scratch, n);
    if (n > GroupSorter<T>::kLongest) {
      const Buffer<double> x(scratch, n);
      for (std::size_t i = 0; i < rows_.count; ++i) {
        sort_with_indices(rows_.x(i), n, false, x.data(), indices.data());
        find_p(x.data(), p.data()) ? solve(i, p.data(), indices.data()) : write_nan(i);
      }
      return;
    }
    const GroupSorter<T> sorter(rows_, false, true);
    const Buffer<Doubles> lanes(scratch, n + 1);
    for (std::size_t first = 0; first < rows_.count; first += Doubles::size) {
      const std::size_t count = std::min(Doubles::size, rows_.count - first);
      const Mask<double> inside = find_p(sorter.sort(first, count).x, lanes.data());
      for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t j = 0; j <= n; ++j) p[j] = lanes[j][i];
        for (std::size_t j = 0; j < n; ++j) indices[j] = std::uint64_t(int(sorter.index(j)[i]));
        lane_of(inside, i) ? solve(first + i, p.data(), indices.data()) : write_nan(first + i);
      }
    }
  }

  void sorted() const {
    const std::size_t n = rows_.n;
    const double* const values = problem_.values.data();
    const Buffer<T> slopes(rows_.work.scratch, n);
    const auto knot = [](std::ptrdiff_t s) { return s; };
    const Facet facet{std::ptrdiff_t(n), knot, problem_.slopes.data(), values[0], values[n]};
    const T intercept = outward_.round(facet, slopes.data());

    for_sorted([&](std::size_t i, const double* p, const std::uint64_t* indices) {
      T* const out = rows_.out(i);
      ExactSum<double> value;
      for (std::size_t j = 0; j <= n; ++j) value.add(p[j] * values[j]);
      for (std::size_t j = 0; j < n; ++j) out[indices[j]] = slopes[j];
      finish(i, value.total(), intercept);
    });
  }

  void by_simplex() const {
    using Index = Simplex::Index;
    Simplex simplex(rows_.work.scratch, problem_.values.data(), rows_.n);
    const Buffer<double> computed(rows_.work.scratch, rows_.n);
    const Buffer<T> slopes(rows_.work.scratch, rows_.n);
    const auto knot = [&](Index s) { return simplex.knot(s); };
    const double unit = problem_.unit;

    for_sorted([&](std::size_t i, const double* p, const std::uint64_t* indices) {
      simplex.solve(p);
      const Index segments = simplex.segments();
      double psi = simplex.psi(0, 0);
      const double at_lower = psi * unit;
      ExactSum<double> value;
      value.add(p[0] * psi);
      for (Index s = 0; s < segments; ++s) {
        computed[s] = simplex.slope(s) * unit / problem_.width;
        for (Index j = knot(s) + 1; j <= knot(s + 1); ++j) {
          psi = simplex.psi(s, j);
          value.add(p[j] * psi);
        }
      }
      const T intercept = outward_.round(Facet{segments, knot, computed.data(), at_lower, psi * unit}, slopes.data());
      T* const out = rows_.out(i);
      for (Index j = 0, s = 0; j < Index(rows_.n); ++j) {
        out[indices[j]] = slopes[s];
        s += j + 1 == knot(s + 1);
      }
      finish(i, value.total() * unit, intercept);
    });
  }

  const Rows<T>& rows_;
  const EnvelopeProblem& problem_;
  const Cube cube_;
  const OutwardRounding outward_;
};

template <class T>
void envelope_rows(const Rows<T>& rows) {
  Evaluator<T>(rows).run();
}

}  // namespace

FASTPERM_DEFINE_KERNEL(envelope, envelope_rows);

}  // namespace fastperm::FASTPERM_ISA
