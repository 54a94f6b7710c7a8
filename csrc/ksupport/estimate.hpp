// An estimate of the thresholds for gauge 2, in float and with no selection. confirm.hpp makes it exact or drops it.
//
// A pass over the row at any t < h gives M, U = k - (the number above h), Q, and V = sum (a - t) / delta over the
// active set. With F = k - U + V and N^2 = Q + U h^2, the two equations are
//
//     F = k,    y = target h / N,    where y is t (prox) or delta (project); for prox_squared, t = drop h.
//
// Call the other of t and delta z, and let s be the slope in h of the right side of the second equation: drop, or
// target Q / N^3. Newton's step solves
//
//     M dt + V ddelta = delta (F - k) sqrt(F / k),    dy - s (dy + dz) = (that right side) - y.
//
// The square root makes it nearly the step for log F, which is closer to linear than F. From a start that takes the
// magnitudes to be about exponential, two or three passes usually find the active set.
#pragma once

#include "ksupport/group.hpp"

namespace fastperm::FASTPERM_ISA {

// The magnitudes of up to Vec<float>::size rows, rounded to float and padded with zeros.
class RoundedRows {
  using V = Vec<float>;
  static constexpr std::size_t W = V::size;
  static constexpr std::size_t kStep = 2 * W;

 public:
  // Of each row. The sums are rough: their relative error is below kMargin.
  struct Moments {
    V nonzeros = 0.0f, sum = 0.0f, squares = 0.0f, largest = 0.0f;
  };
  static constexpr float kMargin = 0x1p-8f;

  RoundedRows(const Workspace& work, std::size_t rows, std::size_t n)
      : ahead_(work.ahead), size_((n + kStep - 1) / kStep * kStep), values_(work.scratch, rows * size_) {}

  template <class T>
  FASTPERM_INLINE void read(std::size_t lane, const T* x, std::size_t n, Moments& moments) {
    float* const values = &values_[lane * size_];
    Count<float> nonzeros;
    Sum<float> sum, squares;
    Peak<float> largest;
    const auto take = [&](std::size_t i, auto vector_at) FASTPERM_INLINE {
      const V a = abs(rounded<T>(i, vector_at));
      store(values + i, a);
      nonzeros.add(V(0.0f) < a);
      sum.add(a);
      squares.add(a * a);
      largest.add(a);
    };
    const auto whole = [x](std::size_t j) FASTPERM_INLINE { return load(x + j); };
    const auto padded = [x, n](std::size_t j) FASTPERM_INLINE {
      return j < n ? load_first(x + j, std::min(n - j, Vec<T>::size), T(0)) : Vec<T>(T(0));
    };
    Prefetcher ahead = ahead_;
    std::size_t i = 0;
    for (; i + kStep <= n; i += kStep) {
      ahead.tick();
      take(i, whole);
      take(i + W, whole);
    }
    for (; i < size_; i += W) take(i, padded);
    ahead_.resume_from(ahead);
    moments.nonzeros.raw[lane] = float(int(nonzeros.total()));
    moments.sum.raw[lane] = sum_of_lanes(sum.lanes());
    moments.squares.raw[lane] = sum_of_lanes(squares.lanes());
    moments.largest.raw[lane] = largest.value();
  }

  template <class Body>
  FASTPERM_INLINE void sweep(std::size_t lane, Body body) const {
    Prefetcher ahead = ahead_;
    for (const float *at = &values_[lane * size_], *end = at + size_; at < end; at += kStep) {
      ahead.tick();
      body(load(at));
      body(load(at + W));
    }
    ahead_.resume_from(ahead);
  }

 private:
  // W entries from entry i on.
  template <class T, class VectorAt>
  FASTPERM_INLINE static V rounded(std::size_t i, VectorAt vector_at) {
    if constexpr (std::is_same_v<T, float>) {
      return vector_at(i);
    } else {
      return narrowed(vector_at(i), vector_at(i + W / 2), std::make_index_sequence<W / 2>{});
    }
  }

  template <std::size_t... I>
  FASTPERM_INLINE static V narrowed(Vec<double> low, Vec<double> high, std::index_sequence<I...>) {
    typedef float Half __attribute__((vector_size(kVectorBytes / 2)));
    const Half first = __builtin_convertvector(low.raw, Half), second = __builtin_convertvector(high.raw, Half);
    return V::Raw{first[I]..., second[I]...};
  }

  Prefetcher& ahead_;
  std::size_t size_;
  Buffer<float> values_;
};

template <Target target>
class Estimate {
  using V = Vec<float>;
  using Moments = RoundedRows::Moments;
  static constexpr bool kProject = target == Target::norm;
  static constexpr int kMaxPasses = 9;

 public:
  // Leaves the rows alone whose active set looks smaller than `fewest_active`.
  Estimate(const RoundedRows& rows, const Moments& moments, float k, V parameter, float fewest_active)
      : k_(k), parameter_(parameter), mean_(moments.sum / moments.nonzeros) {
    const Mask<float> usable = in_safe_range(moments.sum) & in_safe_range(parameter) & (k_ < moments.nonzeros);
    trivial = usable & is_beyond(square_bound(moments));
    guess(moments);
    Mask<float> moving = usable & !trivial & ((t + width) * fewest_active <= k_ * width);
    found = moving;
    for (int pass = 0; pass < kMaxPasses && any(moving); ++pass) step(measure(rows, moving), moving);
    found = found & !moving & !trivial;
  }

  V t, width;
  Mask<float> found;    // the rows that have an estimate
  Mask<float> trivial;  // those that are proved to be as in trivial_where()

 private:
  struct Measured {
    V above_t = 0.0f, above_h = 0.0f;  // counts
    V sum = 0.0f;                      // S
    V head_squares = 0.0f;             // Q
  };

  // At least the square of the norm (project) or of the dual norm. The former is at most the sum of a max(a, mean),
  // for mean = |x|_1 / k.
  V square_bound(const Moments& moments) const {
    if (!kProject) return min(moments.squares, k_ * moments.largest * moments.largest);
    const V mean = moments.sum / k_;
    return min(moments.squares + moments.sum * mean, moments.sum * max(moments.largest, mean));
  }

  Mask<float> is_beyond(V square) const {
    if (target == Target::ratio) return k_ < k_;  // no lane
    return square * (1 + RoundedRows::kMargin) < parameter_ * parameter_;
  }

  // The constants suit tails from the normal to Student's. The thresholds lie around c as in guess_at_ratio().
  FASTPERM_INLINE void guess(const Moments& moments) {
    const V one = 1.0f;
    const V octaves = __builtin_convertvector((moments.nonzeros / k_).bits() - one.bits(), V::Raw) * 0x1p-23f;
    const V c = where(k_ == one, moments.largest, min(mean_ * (octaves * 0.52f + 0.38f), moments.largest * 0.97f));
    const V other_squares = (moments.nonzeros - k_) * mean_ * mean_ * 0.95f;
    const V dual_square = min(max(moments.squares - other_squares, k_ * c * c), k_ * moments.largest * moments.largest);
    const auto h_at = [c](V drop) { return c / sqrt(max(drop, V(1.0f / 16))); };
    if constexpr (kProject) {
      const V share = parameter_ / sqrt(dual_square);
      const V widest = parameter_ / sqrt(k_);  // delta, if nothing exceeds h
      const V h = min(max(h_at(one - share), widest), c + widest);
      width = min(parameter_ * h / sqrt(dual_square + k_ * (h * h - c * c) * 0.6f), widest);
      const V half = width / (c + c);
      t = c / (one + half + half * half);
    } else {
      const auto drop_at = [&](V square) {
        return target == Target::ratio ? parameter_ / (one + parameter_) : min(parameter_ / sqrt(square), V(0.875f));
      };
      const V h = h_at(drop_at(dual_square));
      t = h * drop_at(dual_square + k_ * (h - c) * (h - c) * 0.5f);
      width = h - t;
    }
  }

  FASTPERM_INLINE Measured measure(const RoundedRows& rows, Mask<float> lanes) const {
    Measured measured;
    const V h = t + width;
    for_lanes(lane_bits(lanes), [&](unsigned lane) FASTPERM_INLINE {
      const V low = t[lane], high = h[lane];
      Count<float> above_t, above_h;
      Sum<float> sum, squares;
      rows.sweep(lane, [&](V a) FASTPERM_INLINE {
        above_t.add(low < a);
        above_h.add(high < a);
        sum.add((low < a) & !(high < a), a);
        if (target != Target::ratio) squares.add_product(high < a, a, a);
      });
      measured.above_t.raw[lane] = float(int(above_t.total()));
      measured.above_h.raw[lane] = float(int(above_h.total()));
      measured.sum.raw[lane] = sum_of_lanes(sum.lanes());
      if (target != Target::ratio) measured.head_squares.raw[lane] = sum_of_lanes(squares.lanes());
    });
    return measured;
  }

  FASTPERM_INLINE void step(const Measured& measured, Mask<float>& moving) {
    const V zero = 0.0f, one = 1.0f;
    const V h = t + width;
    const V size = measured.above_t - measured.above_h;
    const V upper = k_ - measured.above_h;
    const V filled = (measured.sum - size * t) / width;  // the V of the derivation

    // Where the active set is small, F is a staircase. The steps then double along a stair, and halve across one.
    const V surplus = filled - upper;  // F - k
    const Mask<float> stalled = abs(last_surplus_) < abs(surplus + surplus);
    stride_ =
        where(stalled, stride_ * where(surplus * last_surplus_ < zero, V(0.5f), V(2.0f)), min(stride_ * 2.0f, one));
    last_surplus_ = surplus;
    const V residual = stride_ * width * surplus * sqrt(max(measured.above_h + filled, V(0.5f)) / k_);

    V ratio = parameter_ / (one + parameter_);  // y / h, as the second equation asks
    V slope = ratio;
    if constexpr (target != Target::ratio) {
      const V square = measured.head_squares + upper * h * h;
      ratio = parameter_ / sqrt(square);
      slope = min(ratio * (measured.head_squares / square), V(0.95f));
      // N is at least the dual norm. If U is negative its two terms cancel, so each has its own margin.
      const V ample = square + measured.head_squares * RoundedRows::kMargin;
      if (!kProject) trivial = trivial | (moving & is_beyond(ample));
    }

    // The added fractions keep the step finite when the active set is empty.
    const V t_weight = size + 0.25f, width_weight = filled + 0.125f;
    const V y_weight = kProject ? width_weight : t_weight;
    const V z_weight = kProject ? t_weight : width_weight;
    const V y_error = ratio * h - (kProject ? width : t);
    const V per_determinant = one / (y_weight * slope + z_weight * (one - slope));
    const V dy = (slope * residual + z_weight * y_error) * per_determinant;
    const V dz = ((one - slope) * residual - y_weight * y_error) * per_determinant;
    const V dt = kProject ? dz : dy;
    const V dwidth = kProject ? dy : dz;

    // A step of relative size e leaves an error of e^2, which about M e^2 entries fall into.
    const V length = max(abs(dt), abs(dwidth) * (measured.above_h + one) / (measured.above_t + one));
    const V scale = min(width, max(mean_, t) * 1.5f);
    const Mask<float> solvable = (upper <= size) & ((zero < upper) | (size == upper));
    const Mask<float> near = solvable & (length * length * t_weight < scale * scale * 0.04f);
    // A projection whose t stays at 0 is of a point in the ball.
    const Mask<float> inside = max(t, dt) <= zero;
    found = found & !(moving & inside);

    t = where(moving, min(max(t + dt, kProject ? zero : t * 0.4f), t + h), t);
    width = where(moving, min(max(width + dwidth, width * 0.25f), width * 4.0f), width);
    moving = moving & !(near | inside | trivial);
  }

  V k_, parameter_;
  V mean_;  // of the magnitudes that are not 0
  V stride_ = 1.0f, last_surplus_ = kInfinity<float>;
};

}  // namespace fastperm::FASTPERM_ISA
