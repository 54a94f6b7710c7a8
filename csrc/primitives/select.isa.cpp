// Floyd and Rivest's selection (Comm. ACM 18, 1975): two order statistics of a sample most likely enclose the k-th
// largest. One pass sums what lies above them and keeps what lies between, and the search goes on among those.
#include "primitives/select.hpp"

#include <functional>

#include "primitives/bracket.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// Up to this many values are ranked by comparing all pairs.
template <class T>
constexpr std::size_t kFew = Vec<T>::size >= 8 ? 32 : 16;

// Up to this many, a large sample costs more than it saves.
constexpr std::size_t kShort = 4096;

// Ranks N finite magnitudes without a branch.
template <class T, std::size_t N>
class Ranking {
  static constexpr std::size_t W = Vec<T>::size;

 public:
  explicit Ranking(const T* values) : values_(values) {
    for (std::size_t i = 0; i < N / W; ++i) {
      const Vec<T> v = load(values + i * W);
      Vec<T> counts[4] = {T(0), T(0), T(0), T(0)};
#pragma GCC unroll 32
      for (std::size_t j = 0; j < N; ++j)
        counts[j % 4] = add_where(v <= Vec<T>(values[j]), Vec<T>(T(1)), counts[j % 4]);
      at_least_[i] = (counts[0] + counts[1]) + (counts[2] + counts[3]);
    }
  }

  // The rank-th largest is the largest value that `rank` values reach.
  T operator()(std::size_t rank) const {
    Vec<T> best = T(0);
    for (std::size_t i = 0; i < N / W; ++i) {
      best = where(Vec<T>(T(int(rank))) <= at_least_[i], max(best, load(values_ + i * W)), best);
    }
    return max_of_lanes(best);
  }

 private:
  const T* values_;
  Vec<T> at_least_[N / W];
};

template <std::size_t N, class T>
T kth_of_few(const T* x, std::size_t n, std::size_t k) {
  constexpr std::size_t W = Vec<T>::size;
  alignas(Vec<T>) T values[N];
  for (std::size_t i = 0; i < N; i += W) {
    const std::size_t begin = std::min(i, n);
    store(values + i, min(abs(load_first(x + begin, std::min(n - begin, W), T(0))), Vec<T>(kLargest<T>)));
  }
  return Ranking<T, N>(values)(k);
}

// The number of sampled values above the k-th largest of the row is about binomial. The window reaches `sigmas`
// standard deviations to each side; with none, it holds only the ties of the best guess.
template <class T, class Ranked>
Window<T> enclose(const Ranked& ranked, std::size_t m, std::size_t n, std::size_t k, float sigmas) {
  const float share = (float(k) - 0.5f) / float(n);
  const float mean = share * float(m);
  const float reach = sigmas * std::sqrt(mean * (1 - share)) + (sigmas > 2 ? 2 : 0);
  if (sigmas == 0) {
    const T guess = ranked(std::min(std::size_t(mean) + 1, m));
    return {previous(guess), guess};
  }
  // The ranks in the sample of the window's ends.
  const int high = int(mean - reach + 0.25f);
  const int low = int(mean + reach + 1.75f);
  // A window must leave something out, or it makes no progress.
  if (high < 1 && low > int(m)) return {previous(ranked(m)), kLargest<T>};
  return {low > int(m) ? T(0) : previous(ranked(low)), high < 1 ? kLargest<T> : ranked(high)};
}

template <std::size_t M, class T>
Window<T> window_from_few(const T* x, std::size_t n, std::size_t k, bool ties_only) {
  alignas(Vec<T>) T values[M];
  sample(x, n, values, M);
  return enclose<T>(Ranking<T, M>(values), M, n, k, ties_only ? 0 : 1.0f);
}

template <class T>
Window<T> choose_window(const Workspace& work, const T* x, std::size_t n, std::size_t k, bool ties_only) {
  if (n <= 256) return window_from_few<16>(x, n, k, ties_only);
  if (n <= kShort) return window_from_few<kFew<T>>(x, n, k, ties_only);
  const std::size_t m = sample_size(n);
  const Buffer<T> values(work.scratch, m);
  sample(x, n, values.data(), m);
  const auto ranked = [&](std::size_t rank) { return select<1>(work, values.data(), m, rank).kth; };
  return enclose<T>(ranked, m, n, k, ties_only ? 0 : n > kBlock ? 4.0f : 2.5f);
}

template <class T>
struct Partition {
  std::size_t above;  // NaN counts as above
  double total;       // of a^Power over those
  Kept<T> inside;

  void operator+=(const Partition& next) {
    above += next.above;
    total += next.total;
    inside += next.inside;
  }
};

template <int Power, class T>
Partition<T> partition(const Workspace& work, const T* x, std::size_t n, Window<T> window, T* buffer) {
  return reduce_blocks(work, n, [&](std::size_t begin, std::size_t length) {
    const Vec<T> low = window.low, high = window.high;
    T* const start = buffer + begin;
    Count<T> above;
    Sum<T> total;
    const auto inside = [&](Vec<T> a) FASTPERM_INLINE { return (low < a) & !exceeds(a, high); };
    const auto body = [&](Vec<T> a) FASTPERM_INLINE {
      const Mask<T> over = exceeds(a, high);
      above.add(over);
      Power == 1 ? total.add(over, a) : total.add_product(over, a, a);
    };
    const auto magnitude = [](Vec<T> v) FASTPERM_INLINE { return abs(v); };
    T* const end = scan_and_compact(work.ahead, x + begin, length, start, magnitude, inside, body, total);
    return Partition<T>{above.total(), total.total(), {start, std::size_t(end - start)}};
  });
}

// The guarantee behind the sampling: reached only by a row that misleads one sample after another.
template <class T>
T kth_by_introselect(const T* x, std::size_t n, std::size_t k, T* buffer) {
  std::copy_n(x, n, buffer);
  std::nth_element(buffer, buffer + (k - 1), buffer + n, std::greater<T>());
  return buffer[k - 1];
}

// If the row is not finite, then neither is the total, and the rest means nothing.
template <int Power, class T>
Selection<T> search(const Workspace& work, const T* x, std::size_t n, std::size_t k) {
  const Buffer<T> first(work.scratch, n), second(work.scratch, n);
  T *buffer = first.data(), *spare = second.data();
  Selection<T> found{0, 0, 0, 0};
  // Counts the entries above a window among the k largest. From then on, k is the rank among the rest.
  const auto accept = [&](const Partition<T>& part) {
    found.above += part.above;
    found.total += part.total;
    k -= part.above;
  };
  const auto finish = [&](T kth, std::size_t ties) {
    found.kth = kth;
    found.ties = ties;
    found.total += double(k) * (Power == 1 ? kth : double(kth) * kth);
    return found;
  };

  bool stalled = false;
  bool counted = kCompressIsNative;
  const std::size_t budget = 16 * n;  // of entries to read, after which introselect takes over
  for (std::size_t spent = 0; n > kFew<T> && (spent += n) < budget;) {
    // Where compaction is slow, the first window on a short row comes from counts, which saves several rounds.
    const bool counts = n <= kShort && !stalled && !std::exchange(counted, true);
    Window<T> window = counts ? bracket(work, x, int(n), int(k), int(kFew<T>)) : choose_window(work, x, n, k, stalled);
    Partition<T> part = partition<Power>(work, x, n, window, buffer);
    // If the window has missed the k-th largest, take all that lies on that side of it.
    if (part.above >= k || (part.above + part.inside.size < k && window.low > 0)) {
      window = part.above >= k ? Window<T>{window.high, kLargest<T>} : Window<T>{0, window.low};
      part = partition<Power>(work, x, n, window, buffer);
      if (part.above >= k) return {kNan<T>, 0, 0, kNan<double>};  // k entries are NaN or infinite
    }
    accept(part);
    const std::size_t inside = part.inside.size;
    if (inside < k) {  // no window holds the zeros, so the answer is one of them
      accept(partition<Power>(work, buffer, inside, Window<T>{0, 0}, spare));
      return finish(0, 0);
    }
    if (window.low == previous(window.high)) return finish(window.high, inside);  // only ties are left

    // Go on among the entries inside the window.
    stalled = inside > n - n / 8;  // many ties
    x = buffer;
    n = inside;
    std::swap(buffer, spare);
  }
  const T kth = n <= 16        ? kth_of_few<16>(x, n, k)
                : n <= kFew<T> ? kth_of_few<kFew<T>>(x, n, k)
                               : kth_by_introselect(x, n, k, buffer);
  const Partition<T> last = partition<Power>(work, x, n, Window<T>{previous(kth), kth}, buffer);
  accept(last);
  return finish(kth, last.inside.size);
}

}  // namespace

template <int Power, class T>
Selection<T> select(const Workspace& work, const T* x, std::size_t n, std::size_t k) {
  Selection<T> found = search<Power>(work, x, n, k);
  if (!std::isfinite(found.total)) {
    const T largest = peak(work, x, n);
    if (!std::isfinite(largest)) found.kth = largest;
  }
  return found;
}

template Selection<float> select<1>(const Workspace&, const float*, std::size_t, std::size_t);
template Selection<float> select<2>(const Workspace&, const float*, std::size_t, std::size_t);
template Selection<double> select<1>(const Workspace&, const double*, std::size_t, std::size_t);
template Selection<double> select<2>(const Workspace&, const double*, std::size_t, std::size_t);

}  // namespace fastperm::FASTPERM_ISA
