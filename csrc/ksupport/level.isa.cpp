#include "ksupport/level.hpp"

#include <optional>

namespace fastperm::FASTPERM_ISA {
namespace {

struct Tail {
  std::size_t head;  // how many values exceed the threshold
  double sum;        // scale times the sum of the others

  void operator+=(const Tail& next) {
    head += next.head;
    sum += next.sum;
  }
};

template <class T>
Tail tail_at(const Workspace& work, Kept<T> values, T threshold, T scale) {
  return reduce_blocks(work, values.size, [&](std::size_t begin, std::size_t length) {
    const Vec<T> limit = threshold;
    const Vec<T> factor = scale;
    Count<T> head;
    Sum<T> sum;
    const auto body = [&](Vec<T> a) FASTPERM_INLINE {
      head.add(limit < a);
      sum.add_product(!(limit < a), a, factor);
    };
    scan(work.ahead, values.data + begin, length, T(0), body, sum);
    return Tail{head.total(), sum.total()};
  });
}

// Newton's method on the magnitudes above `cutoff`, with the others known to be in the tail. It gives up if delta falls
// below the cutoff or out of range, if rounding lets the head reach k, or if it is slow, as on a geometric row.
template <class T>
std::optional<Top<T>> newton_above_cutoff(const Workspace& work, const Split<T>& parts, T cutoff, std::size_t k) {
  const Kept<T> values = parts.above;
  if (parts.rest == 0 && values.size < k) {  // these are all the non-zeros
    if (!std::isfinite(peak(work, values.data, values.size))) return {};
    return Top<T>{values.data, values.size, 0, values.size, 0};
  }
  T threshold = kInfinity<T>;
  double delta = kInfinity<double>;
  std::size_t head = k;
  for (int pass = 0; pass < (values.size > kBlock ? 8 : 16); ++pass) {
    const Tail tail = tail_at(work, values, threshold, T(1));
    if (tail.head >= k) break;
    if (tail.head == head) return Top<T>{values.data, values.size, threshold, head, delta};
    head = tail.head;
    delta = min(delta, (parts.rest + tail.sum) / double(k - head));
    threshold = T(delta);
    if (!in_range<T>(delta) || threshold < cutoff) break;
  }
  return {};
}

// The fallback, for any row. With c the k-th largest magnitude, the head lies above c, and delta starts at
// s({a > c}) <= n c. In units of c nothing is then out of range. Each step of Newton's method at least halves either
// the residual or the slope, and here both have O(log n) bits to lose.
template <class T>
Top<T> newton_from_kth(const Workspace& work, const T* x, std::size_t n, std::size_t k, T* buffer) {
  const Selection<T> selection = select<1>(work, x, n, k);
  if (!selection.finite()) return {buffer, 0, selection.kth, 0, selection.kth};
  const T c = selection.kth;
  const T unit = unit_of(c);
  const T scale = 1 / unit;
  const Split<T> parts = split(work, x, n, c, scale, buffer);

  double delta = max(parts.rest / double(k - selection.above), double(c) * scale);
  for (std::size_t head = selection.above, pass = 0;; ++pass) {
    // A subnormal threshold is too coarse to round up: that would take entries out of the head.
    T threshold = T(min(delta * unit, kLargest<T>));
    if ((threshold < kSmallest<T>) && (double(threshold) * scale > delta)) threshold = std::nextafter(threshold, T(0));
    const Tail tail = tail_at(work, parts.above, threshold, scale);
    if (pass > 0 && tail.head == head) return {buffer, parts.above.size, threshold, head, Wide(delta) * unit};
    head = tail.head;
    delta = max(min(delta, (parts.rest + tail.sum) / double(k - head)), double(c) * scale);
  }
}

// A number that is most likely a little below delta: the level of a sample, for its share of k and a margin.
template <class T>
T guess_cutoff(const Workspace& work, const T* x, std::size_t n, std::size_t k) {
  const std::size_t m = sample_size(n) / 2;
  const Buffer<T> values(work.scratch, m);
  sample(x, n, values.data(), m);
  const double share = double(k) * double(m) / double(n);
  const double slots = share + 2 * std::sqrt(share) + 2;
  T delta = kInfinity<T>;
  for (int pass = 0; pass < 8; ++pass) {
    const Tail tail = tail_at(work, Kept<T>{values.data(), m}, delta, T(1));
    const T before = std::exchange(delta, T(max(tail.sum / (slots - double(tail.head)), 0)));
    if (delta > T(0.98) * before) break;
  }
  return T(0.85) * delta;
}

template <class T>
void level_rows(const Rows<T>& rows) {
  const std::size_t k = rows.options.k;
  const auto group = [&](Lanes<T>& lanes) {
    Mask<T> fallback = lanes.needs_fallback();
    const LaneTop<T> top = find_majorant(lanes, k, fallback);
    lanes.write(top.floor);
    lanes.for_each(!fallback, [&](unsigned lane, std::size_t i) { rows.second[i].count = k - int(top.fillers[lane]); });
    return fallback;
  };
  for_rows(rows, kLongestInLanes, group, [&](std::size_t i) {
    const Buffer<T> buffer(rows.work.scratch, rows.n);
    const Top<T> top = find_majorant(rows.work, rows.x(i), rows.n, k, buffer.data());
    *rows.out(i) = top.finite() ? top.rounded_filler() : kNan<T>;
    rows.second[i].count = top.finite() ? std::ptrdiff_t(top.head) : -1;
  });
}

}  // namespace

template <class T>
Top<T> find_majorant(const Workspace& work, const T* x, std::size_t n, std::size_t k, T* buffer) {
  // Screening: the entries up to a cutoff below delta are in the tail, and need only be summed once.
  T cutoff = 0;
  if (n > kBlock) {
    cutoff = guess_cutoff(work, x, n, k);  // the row is too long to read twice
  } else {
    const SumAndMax<T> whole = sum_and_max(work, x, n);
    const double delta = whole.sum / double(k);
    if (whole.sum == 0 || (in_range<T>(delta) && whole.largest <= T(delta))) return {buffer, 0, T(delta), 0, delta};
    // Below what delta would be with the largest entry as the only head; the rounding of this does not matter.
    cutoff = T(max(0.5 * (whole.sum - whole.largest) / double(k), 0));
  }
  if (const auto top = newton_above_cutoff(work, split(work, x, n, cutoff, T(1), buffer), cutoff, k)) return *top;
  if (cutoff > 0 && n <= kBlock) {  // the cutoff may have been too high, and the row is still in cache
    if (const auto top = newton_above_cutoff(work, split(work, x, n, T(0), T(1), buffer), T(0), k)) return *top;
  }
  return newton_from_kth(work, x, n, k, buffer);
}

template Top<float> find_majorant(const Workspace&, const float*, std::size_t, std::size_t, float*);
template Top<double> find_majorant(const Workspace&, const double*, std::size_t, std::size_t, double*);

FASTPERM_DEFINE_KERNEL(level, level_rows);

}  // namespace fastperm::FASTPERM_ISA
