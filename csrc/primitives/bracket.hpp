// Enclosing the k-th largest magnitude of a row in cache by counting alone, which costs a tenth of a compaction.
//
// For typical data the log-odds of exceeding a threshold are nearly linear in its logarithm, so the secant method
// needs about four counts. The bits of a float are a fair logarithm of it, and of a double the upper half will do.
#pragma once

#include "primitives/passes.hpp"

namespace fastperm::FASTPERM_ISA {

// The magnitudes low < a <= high.
template <class T>
struct Window {
  T low, high;
};

// The upper 32 bits of each magnitude of a row, in any order.
template <class T>
class Keys {
  using Words = Vec<float>;
  static constexpr std::size_t W = Vec<T>::size;
  static constexpr std::size_t kDropped = 8 * sizeof(T) - 32;  // the low bits, which a key leaves out

 public:
  // Doubling a magnitude adds this to its key.
  static constexpr float kOctave = 1 << (std::numeric_limits<T>::digits - 1 - kDropped);

  static std::int32_t of(T a) { return std::int32_t(abs(Vec<T>(a)).bits()[0] >> kDropped); }

  // The largest magnitude with this key.
  static T last(std::int32_t key) {
    return Vec<T>::from_bits(((typename Vec<T>::Bits{} + key + 1) << kDropped) - 1)[0];
  }

  Keys(const Workspace& work, const T* x, std::size_t n)
      : ahead_(work.ahead), size_((n + kStep - 1) / kStep * kStep), keys_(work.scratch, size_) {
    Prefetcher ahead = ahead_;
    float* const keys = keys_.data();
    Sum<T> sum;
    const auto take = [&](std::size_t i, auto vector_at) FASTPERM_INLINE {
#pragma GCC unroll 4
      for (std::size_t part = 0; part < kStep; part += Words::size) {
        const Vec<T> a = abs(vector_at(i + part)), b = kDropped ? abs(vector_at(i + part + W)) : a;
        sum.add(kDropped ? a + b : a);
        store(keys + i + part, kDropped ? shuffle<UpperHalves>(words(a), words(b)) : words(a));
      }
    };
    std::size_t i = 0;
    for (; i + kStep <= n; i += kStep) {
      ahead.tick();
      take(i, [&](std::size_t j) FASTPERM_INLINE { return load(x + j); });
    }
    if (i < n) take(i, [&](std::size_t j) { return j < n ? load_first(x + j, std::min(n - j, W), T(0)) : T(0); });
    ahead_.resume_from(ahead);
    of_mean = of(sum_of_lanes(sum.lanes()) / T(int(n)));
  }

  // key >= 0, so the padding is not counted.
  int count_above(std::int32_t key) const {
    Prefetcher ahead = ahead_;
    Words::Bits total{};
    for (const float *at = keys_.data(), *end = at + size_; at < end; at += kStep) {
      ahead.tick();
      const auto above = [&](std::size_t i) FASTPERM_INLINE { return load(at + i * Words::size).bits() > key; };
      total -= (above(0) + above(1)) + (above(2) + above(3));
    }
    ahead_.resume_from(ahead);
    return sum_of_bits(Words::from_bits(total));
  }

  std::int32_t of_mean;  // the key of the mean magnitude

 private:
  static constexpr std::size_t kStep = 4 * Words::size;

  // From each 128 bits, two of the first vector and two of the second, which is one instruction.
  struct UpperHalves {
    static constexpr int source(std::size_t i) {
      return int(i / 4 * 4 + (i & 2 ? Words::size : 0) + i % 2 * 2 + (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__));
    }
  };

  static Words words(Vec<T> a) { return reinterpret_cast<Words::Raw>(a.raw); }

  Prefetcher& ahead_;
  std::size_t size_;
  Buffer<float> keys_;
};

// A window with fewer than k magnitudes above it, if the row is finite, and at least k in or above it, unless it
// starts at 0. It holds no more than `few`, unless the row has many ties or an odd distribution.
template <class T>
Window<T> bracket(const Workspace& work, const T* x, int n, int k, int few) {
  const Keys<T> keys(work, x, n);
  const auto log_odds = [n](int count) {
    return float(Keys<float>::of(float(2 * count + 1)) - Keys<float>::of(float(2 * (n - count) + 1)));
  };
  // The ends of the bracket, as keys, and the number of entries above each.
  std::int32_t low = -1, high = Keys<T>::of(kLargest<T>);
  std::int32_t key = std::min(keys.of_mean, high - 1);
  std::int32_t last_key = key;
  int at_low = n, at_high = 0;
  float slope = 0.225f * Keys<T>::kOctave / Keys<float>::kOctave;  // how far the key rises as the log-odds fall by 1
  float last_odds = 0;
  for (int pass = 0; pass < 8; ++pass) {
    // The key replaces one end.
    const int count = keys.count_above(key);
    const bool enough = count >= k;
    low = enough ? key : low;
    at_low = enough ? count : at_low;
    high = enough ? high : key;
    at_high = enough ? at_high : count;
    if (at_low - at_high <= few || low + 1 == high) break;

    // The secant through the last two counts. Until they differ, the slope doubles.
    const float odds = log_odds(count);
    slope = pass == 0 || odds == last_odds ? 2 * slope : float(key - last_key) / (last_odds - odds);
    last_key = key;
    last_odds = odds;

    // Aim a little past k, on the side whose end is further off, to be sure of moving that end.
    const int aim = at_low - k > k - at_high ? k + std::clamp((at_high + few - k) / 2, 0, 4)
                                             : k - 1 - std::clamp((k - 1 - at_low + few) / 2, 0, std::min(4, k - 1));
    const std::int64_t next = key + std::int64_t(slope * (odds - log_odds(std::min(aim, n))));
    // A step that leaves the bracket gives way to bisection.
    key = low < next && next < high ? std::int32_t(next) : low + (high - low) / 2;
  }
  return {low < 0 ? T(0) : Keys<T>::last(low), Keys<T>::last(high)};
}

}  // namespace fastperm::FASTPERM_ISA
