// The envelope of a vertex-generated function over a cube, and its cut. envelopes/simplex.hpp defines t, p, q and psi.
//
// The cut has the value psi[0] at the lowest vertex, and rises by psi[j] - psi[j-1] along the coordinate that is j-th
// largest at the point. Since psi is concave, the sorted vertex has the largest value of all with j ones: psi[j].
#include "envelopes/problem.hpp"
#include "envelopes/simplex.hpp"
#include "kernels/kernels.hpp"
#include "kernels/sorted_rows.hpp"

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

template <class T>
class Evaluator {
 public:
  explicit Evaluator(const Rows<T>& rows)
      : rows_(rows), problem_(*static_cast<const EnvelopeProblem*>(rows.options.context)), cube_(problem_.cube) {}

  void run() const {
    switch (problem_.method) {
      case EnvelopeProblem::Method::pooled:
        for (std::size_t i = 0; i < rows_.count; ++i) pooled(i);
        return;
      case EnvelopeProblem::Method::sorted: return sorted();
      case EnvelopeProblem::Method::simplex: return by_simplex();
    }
  }

 private:
  template <class S>
  Condition<S> admits(S least, S most) const {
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

  void refuse(std::size_t i) const {
    fill(rows_.out(i), rows_.n, kNan<T>);
    report(i, kNan<T>, kNan<T>);
  }

  // The slopes are monotone, so the first and the last bound them all. Adding 0 turns -0 into 0.
  void finish(std::size_t i, double value, double intercept, double first_slope, double last_slope) const {
    const auto fits = [](double result) { return std::isfinite(T(result)); };
    const bool all_fit = fits(value) && fits(intercept) && fits(first_slope) && fits(last_slope);
    report(i, all_fit ? T(value) + T(0) : kInfinity<T>, T(intercept) + T(0));
  }

  // The sum of t is count + rest. Neighbouring values may differ by any factor, so near a vertex the sum must keep its
  // distance from an integer. Each coordinate is therefore measured from its nearer bound.
  struct Total {
    double count, rest;  // the rest is NaN for a row that is not inside
  };

  Total total_of(const T* x) const {
    constexpr std::size_t W = Doubles::size;
    const double scale = safe_scale(problem_.width);
    const Doubles lower = cube_.lower, upper = cube_.upper, middle = cube_.lower + problem_.width / 2, times = scale;
    Doubles uppers = 0.0, least = lower, most = lower;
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
    // Compensation is the dearest step, and a few terms can do without it.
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
    if (!all(admits(least, most))) return {0, kNan<double>};
    return {sum_of_lanes(uppers), sum_of_lanes(distances.total()) / (problem_.width * scale)};
  }

  void pooled(std::size_t i) const {
    const std::size_t n = rows_.n;
    const auto [count, rest] = total_of(rows_.x(i));
    if (std::isnan(rest)) return refuse(i);
    const double ones = min(count + std::floor(rest), double(n - 1)), whole = ones - count;
    const auto j = std::ptrdiff_t(ones);
    double value = problem_.values[j] * ((whole + 1) - rest) + problem_.values[j + 1] * (rest - whole);
    double slope = problem_.slopes[j];
    double intercept = problem_.values[j] - slope * (ones * cube_.upper + (double(n) - ones) * cube_.lower);
    if (const double power = problem_.power; power != 1) {
      // The power is convex and rises, so its tangent at the value stays below it when applied to the cut.
      const double gain = std::pow(value, power - 1);
      intercept = gain * (power * intercept - (power - 1) * value);
      slope *= power * gain;
      value *= gain;
    }
    fill(rows_.out(i), n, T(slope) + T(0));
    finish(i, value, intercept, slope, slope);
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
    return admits(x[n - 1], x[0]);
  }

  // Calls solve(i, p, places) for each row inside the cube, with the places of its entries from the largest down.
  // The order of ties decides the cut, so the way of sorting depends on n alone.
  template <class Solve>
  void for_sorted(const Solve& solve) const {
    const std::size_t n = rows_.n;
    Scratch& scratch = rows_.work.scratch;
    const Buffer<double> p(scratch, n + 1);
    const Buffer<std::uint64_t> places(scratch, n);
    if (n > GroupSorter<T>::kLongest) {
      const Buffer<double> x(scratch, n);
      for (std::size_t i = 0; i < rows_.count; ++i) {
        sort_with_places(rows_.x(i), n, false, x.data(), places.data());
        find_p(x.data(), p.data()) ? solve(i, p.data(), places.data()) : refuse(i);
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
        for (std::size_t j = 0; j < n; ++j) places[j] = std::uint64_t(int(sorter.place(j)[i]));
        lane_of(inside, i) ? solve(first + i, p.data(), places.data()) : refuse(first + i);
      }
    }
  }

  void sorted() const {
    const std::size_t n = rows_.n;
    const double *const values = problem_.values.data(), *const slopes = problem_.slopes.data();
    ExactSum<double> intercept;
    intercept.add(values[0]);
    for (std::size_t j = 0; j < n; ++j) intercept.add(-cube_.lower * slopes[j]);

    for_sorted([&](std::size_t i, const double* p, const std::uint64_t* places) {
      T* const out = rows_.out(i);
      ExactSum<double> value;
      for (std::size_t j = 0; j <= n; ++j) value.add(p[j] * values[j]);
      for (std::size_t j = 0; j < n; ++j) out[places[j]] = T(slopes[j]) + T(0);
      finish(i, value.total(), intercept.total(), slopes[0], slopes[n - 1]);
    });
  }

  void by_simplex() const {
    using Index = Simplex::Index;
    Simplex simplex(rows_.work.scratch, problem_.values.data(), rows_.n);
    const auto slope_of = [&](Index s) { return simplex.slope(s) * problem_.unit / problem_.width; };

    for_sorted([&](std::size_t i, const double* p, const std::uint64_t* places) {
      simplex.solve(p);
      T* const out = rows_.out(i);
      const double start = simplex.psi(0, 0);
      ExactSum<double> value, intercept;
      value.add(p[0] * start);
      intercept.add(start * problem_.unit);
      for (Index s = 0; s < simplex.segments(); ++s) {
        const Index begin = simplex.knot(s), end = simplex.knot(s + 1);
        const double slope = slope_of(s);
        intercept.add(-cube_.lower * slope * double(end - begin));
        for (Index j = begin; j < end; ++j) {
          value.add(p[j + 1] * simplex.psi(s, j + 1));
          out[places[j]] = T(slope) + T(0);
        }
      }
      finish(i, value.total() * problem_.unit, intercept.total(), slope_of(0), slope_of(simplex.segments() - 1));
    });
  }

  const Rows<T>& rows_;
  const EnvelopeProblem& problem_;
  const Cube cube_;
};

template <class T>
void envelope_rows(const Rows<T>& rows) {
  Evaluator<T>(rows).run();
}

}  // namespace

FASTPERM_DEFINE_KERNEL(envelope, envelope_rows);

}  // namespace fastperm::FASTPERM_ISA
