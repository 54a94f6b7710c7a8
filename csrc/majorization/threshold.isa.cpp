// One row. Newton's method runs on a window of the entries, which narrows with the bracket.
//
// If few entries of u are above lo, the first window comes from the maxima of small groups of entries. Leaving entries
// out only lowers the sum, so the root for the maxima alone is a bound from below, and it is close.
#include "majorization/threshold.hpp"

#include "primitives/passes.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

constexpr std::size_t W = Doubles::size;
constexpr std::size_t kStep = 4 * W;  // a window is padded to a multiple of this

using Equation = ClipEquation<double>;
using Root = std::optional<Threshold<double>>;

// How many entries at hi would make up the sum of u.
double height(const Equation& equation) {
  const Tally<double>& u = equation.target;
  return u.free() == 0 ? u.at_hi : u.at_hi + (u.free_sum - u.free() * equation.lo) / (equation.hi - equation.lo);
}

// The root if all of n entries were free.
double mean_root(const Equation& equation, double total, std::size_t n) {
  return equation.residual({total, double(n), 0}) / double(n);
}

struct BlockTally {
  DoubleDouble<double> free_sum;
  double above_lo, at_hi;

  void operator+=(const BlockTally& next) {
    free_sum += next.free_sum;
    above_lo += next.above_lo;
    at_hi += next.at_hi;
  }
};

class Newton {
 public:
  // `window` has room for kStep more entries. The root is not below `left`.
  Newton(const Workspace& work, double* window, std::size_t size, const Equation& equation,
         Threshold<double> left = {kMinusInfinity})
      : work_(work), window_(window), equation_(equation), left_(left) {
    resize(size);
  }

  // With a `leeway`, it stops left of the root once the sum is too large by no more than that share.
  Root solve(Threshold<double> t, double leeway = 0) {
    const double enough = leeway * height(equation_) * (equation_.hi - equation_.lo);
    if (size_ >= 4096) t = root_of_sample(t);
    if (!std::isfinite(t.high) && !select(t)) return {};
    double above_left = double(size_), at_hi_right = 0;  // the counts at the ends of the bracket
    for (int iteration = 0; iteration < 32; ++iteration) {
      const Tally<double> tally = tally_at(t);
      const double residual = equation_.residual(tally);
      if (equation_.accepts(tally) || (0 < residual && residual <= enough)) return t;
      (residual > 0 ? left_ : right_) = t;
      if (residual > 0) above_left = tally.above_lo;
      if (residual < 0) at_hi_right = tally.at_hi;

      // A step longer than hi - lo leaves all the free entries behind. Their number then means little, if it is small.
      const double step = residual / tally.free();
      const bool blind = abs(step) > equation_.hi - equation_.lo && (tally.free() < 8 || iteration >= 3);
      t = t.moved_by(step);
      const bool in_bracket = t - left_ > 0 && right_ - t > 0;
      const bool selects = !selected_ && (blind || !in_bracket);
      if (selects) {
        if (!select(t)) return {};
      } else if (!in_bracket) {
        t = left_.moved_by((right_ - left_) / 2);
      }

      if (size_ > 4 * kStep && (selects || 3 * (above_left - at_hi_right) < double(size_))) {
        narrow();
        above_left = double(size_);
        at_hi_right = 0;
      }
    }
    return {};
  }

 private:
  Entries<double> entries() const { return {window_, size_, false}; }

  void resize(std::size_t size) {
    size_ = size;
    for (std::size_t j = 0; j < kStep; j += W) store(window_ + size + j, Doubles(kMinusInfinity));
  }

  Tally<double> tally_at(Threshold<double> t) const {
    const std::size_t padded = (size_ + kStep - 1) / kStep * kStep;
    const BlockTally total = reduce_blocks(work_, padded, [&](std::size_t begin, std::size_t length) {
      const double* const x = window_ + begin;
      TallyAccumulator tally({t.high, t.low}, lower_edge(equation_.lo), upper_edge(equation_.hi));
      for_steps<kStep, double>(work_.ahead, x, nullptr, length, [&](std::size_t j) FASTPERM_INLINE {
        tally.add(load(x + j), load(x + j + W), load(x + j + 2 * W), load(x + j + 3 * W));
      });
      const Tally<Doubles> lanes = tally.lanes();
      return BlockTally{{sum_of_lanes(lanes.free_sum)}, sum_of_lanes(lanes.above_lo), sum_of_lanes(lanes.at_hi)};
    });
    return {total.free_sum.value(), total.above_lo, total.at_hi};
  }

  // With k the height, rounded up, the k-th largest entry is at hi or free, so the root lies within hi - lo of a known
  // point. Moves t to the left end of that bracket, which is a root if no entry need be free.
  bool select(Threshold<double>& t) {
    selected_ = true;
    const double k = max(std::ceil(height(equation_)), 1);
    if (k > double(size_)) return false;
    const double kth =
        k == 1 ? *std::max_element(window_, window_ + size_) : kth_largest(work_, entries(), std::size_t(k));
    if (!(abs(kth) < 0x1p900)) return false;
    const auto left = Threshold<double>::sum(kth, -equation_.hi), right = Threshold<double>::sum(kth, -equation_.lo);
    if (right - right_ < 0) right_ = right;
    if (left - left_ > 0) {
      t = left_ = left;
    } else {
      t = left_.moved_by((right_ - left_) / 2);
    }
    return true;
  }

  // Drops the entries that are at lo, or at hi, throughout the bracket.
  void narrow() {
    const double lower = add_down(left_.high, add_down(left_.low, equation_.lo));
    const double upper = add_up(right_.high, add_up(right_.low, equation_.hi));
    const Between kept = keep_between(work_, entries(), lower, upper, window_);
    equation_.target.above_lo -= double(kept.above);
    equation_.target.at_hi -= double(kept.above);
    resize(kept.inside.size);
  }

  // A start for a long window, or else t.
  Threshold<double> root_of_sample(Threshold<double> t) const {
    const std::size_t m = sample_size(size_), stretch = size_ / m;
    const Buffer<double> sample(work_.scratch, m + kStep);
    // The offsets within the stretches spread evenly, which suits a periodic row.
    for (std::size_t i = 0; i < m; ++i)
      sample[i] = window_[i * stretch + ((i * 0x9e3779b9 & 0xffffffff) * stretch >> 32)];
    const double share = double(m) / double(size_);
    Equation scaled = equation_;
    scaled.target = {scaled.target.free_sum * share, scaled.target.above_lo * share, scaled.target.at_hi * share};
    const Root root = Newton(work_, sample.data(), m, scaled).solve(t, 0.01);
    return root && *root - left_ > 0 ? *root : t;
  }

  const Workspace& work_;
  double* window_;
  std::size_t size_;
  Equation equation_;
  Threshold<double> left_, right_{kInfinity<double>};
  bool selected_ = false;
};

// How many vectors make one vector of maxima: a power of two, such that there are several maxima for each of the k
// entries. It is 0 if the maxima would be too many to pay.
std::size_t group_size(std::size_t n, std::size_t k) {
  const std::size_t wanted = std::max<std::size_t>(6 * k, 12);
  std::size_t group = 4;
  if (group * wanted > n) return 0;
  while (group < 128 && 2 * group * wanted <= n) group *= 2;
  return group;
}

// Returns the sum of a block, and writes a vector of maxima for each `group` vectors.
template <class T>
double survey(Prefetcher& pacer, Entries<T> block, std::size_t group, double* maxima) {
  const auto read = block.reader();
  Doubles total = 0.0;
  for (std::size_t begin = 0; begin < block.n; begin += group * W, maxima += W) {
    const std::size_t length = std::min(group * W, block.n - begin);
    Doubles largest = kMinusInfinity;
    std::size_t j =
        begin + for_steps<kStep, T>(pacer, block.x + begin, nullptr, length, [&](std::size_t i) FASTPERM_INLINE {
          const Doubles a = read(begin + i), b = read(begin + i + W), c = read(begin + i + 2 * W),
                        d = read(begin + i + 3 * W);
          total = total + ((a + b) + (c + d));
          largest = max(largest, max(max(a, b), max(c, d)));
        });
    for (; j < begin + length; j += W) {
      const bool whole = j + W <= block.n;
      total = total + (whole ? read(j) : block.padded(j, 0));
      largest = max(largest, whole ? read(j) : block.padded(j, kMinusInfinity));
    }
    store(maxima, largest);
  }
  return sum_of_lanes(total);
}

// The survey of a row whose maxima are not needed still has groups.
constexpr std::size_t kIdleGroup = 1024;

}  // namespace

template <class T>
ThresholdSolver<T>::ThresholdSolver(const Workspace& work, Entries<T> row, std::size_t k)
    : work_(work),
      row_(row),
      group_(group_size(row.n, k)),
      maxima_count_(((row.n - 1) / W >> __builtin_ctzll(group_ ? group_ : kIdleGroup)) * W + W),
      maxima_(work.scratch, maxima_count_) {
  const std::size_t group = group_ ? group_ : kIdleGroup;
  total_ = reduce_blocks(work, row.n, [&](std::size_t begin, std::size_t length) {
    return survey(work.ahead, row.part(begin, length), group, &maxima_[begin >> __builtin_ctzll(group)]);
  });
}

template <class T>
Root ThresholdSolver<T>::solve(const Equation& equation) const {
  if (!equation.in_safe_range()) return {};
  const Buffer<double> window(work_.scratch, row_.n + kStep);
  Root bound;
  if (group_ != 0 && 4 * equation.target.above_lo <= double(maxima_count_)) {
    Doubles sum = 0.0, largest = kMinusInfinity;
    for (std::size_t j = 0; j < maxima_count_; j += W) {
      const Doubles maxima = load(&maxima_[j]);
      store(&window[j], maxima);
      sum = sum + maxima;
      largest = max(largest, maxima);
    }
    Threshold<double> start{mean_root(equation, sum_of_lanes(sum), maxima_count_)};
    const auto of_largest = Threshold<double>::sum(max_of_lanes(largest), -equation.hi);
    if (equation.target.above_lo == 1 && of_largest - start > 0) start = of_largest;
    bound =
        Newton(work_, window.data(), maxima_count_, equation).solve(start, equation.target.above_lo == 1 ? 4 : 0.25);
  }

  const Threshold<double> mean{mean_root(equation, total_, row_.n)};
  if (!bound) {
    const std::size_t size = keep_between(work_, row_, kMinusInfinity, kInfinity<double>, window.data()).inside.size;
    return Newton(work_, window.data(), size, equation).solve(mean);
  }
  // The bound has its own rounding.
  const Threshold<double> left = bound->moved_by(-0x1p-44 * max(abs(equation.lo), abs(equation.hi)));
  const double lower = add_down(left.high, add_down(left.low, equation.lo));
  const std::size_t size = keep_between(work_, row_, lower, kInfinity<double>, window.data()).inside.size;
  return Newton(work_, window.data(), size, equation, left).solve(mean - *bound > 0 ? mean : *bound);
}

template class ThresholdSolver<float>;
template class ThresholdSolver<double>;

}  // namespace fastperm::FASTPERM_ISA
