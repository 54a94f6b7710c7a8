// A few groups of matrices at a time are read into lanes, reduced to a square B and diagonalized. The row kernel takes
// their values to z, and each result is composed as U diag(z) V'.
//
// The one-sided method gives U, as the normalized columns of BV. V is either accumulated, or recovered as
// v_j = B'u_j / sigma_j. That has an error of eps sigma_max / sigma_j, which term j multiplies by z_j. So for a
// `shrunk` result the error is no more than eps z_max.
//
// A negligible column of BV is not made orthogonal to the others, so it gives no u_j. Its term is left out if z_j is
// negligible too. Otherwise the matrix is given up.
#include "spectral/stack.hpp"

#include "runtime/sort.hpp"
#include "spectral/householder.hpp"
#include "spectral/jacobi.hpp"
#include "spectral/transfer.hpp"

namespace fastperm::FASTPERM_ISA {
namespace spectral {
namespace {

// The sum of a matrix's magnitudes, and that of z, must be 0 or within this factor of 1. With kNegligible, the fourth
// powers that a rotation forms then stay in range.
constexpr double kSafeLimit = 0x1p128;

// As a share of that sum. It is far below eps, so that the noise in a matrix of low rank still gives singular vectors.
constexpr double kNegligible = 0x1p-80;

// A term of the result is negligible below this share of the sum of z.
constexpr double kNegligibleTerm = 0x1p-60;

// Groups that iterate together should stay in the L1 cache.
constexpr std::size_t kEntriesInCache = 24 * 1024 / sizeof(Entry);

LaneMask in_safe_range(Entry sum) {
  return ((Entry(1 / kSafeLimit) <= sum) & (sum <= Entry(kSafeLimit))) | (sum == Entry(0.0));
}

struct Group : Iteration {
  std::size_t first, count;  // of its matrices in the stack
  Entry* a;                  // m x n: the matrix, and for a tall one then its reflectors
  Entry* square;             // B before the rotations: R' for a tall matrix, and otherwise `a`
  Entry *factors, *values;   // of the reflectors; sigma or lambda
  LaneMask given_up;

  unsigned solved() const { return lane_bits(!given_up) & ((1u << count) - 1); }
};

template <class Order>
class Solver {
 public:
  Solver(const StackCall& call, Order n, std::size_t count, Scratch& scratch)
      : call_(call),
        n_(n),
        m_(std::max(call.rows, call.columns)),
        scratch_(scratch),
        transfer_(call, scratch),
        group_count_(groups_for(count)),
        entries_(scratch, group_count_ * entries_per_group() + (m_ + 2 * n + 2) * n),
        rows_(scratch, group_count_ * kLanes * (2 * n + 1)),
        shared_u_(scratch, n) {
    if (call.u && !call.u_per_matrix) sort_descending(call.u, n, false, shared_u_.data());
    Entry* next = entries_.data();
    const auto take = [&](std::size_t size) { return std::exchange(next, next + size); };
    for (std::size_t i = 0; i < group_count_; ++i) {
      Group& group = groups_[i];
      group.a = take(m_ * n);
      group.square = is_tall() ? take(n * n) : group.a;
      group.b = take(n * n);
      group.v = accumulates() ? take(n * n) : nullptr;
      group.diagonal = take(n);
      group.factors = take(n);
      group.values = take(n);
    }
    result_ = take(m_ * n);
    right_ = take(n * n);
    z_ = take(n);
    work_ = take(n * (n + 1));
  }

  void run(std::size_t begin, std::size_t end) {
    for (; begin < end; begin += group_count_ * kLanes) solve(begin, std::min(group_count_ * kLanes, end - begin));
  }

 private:
  bool is_tall() const { return m_ > n_; }

  bool uses_kernel() const {
    return call_.result != SpectralResult::spectrum && call_.result != SpectralResult::factors;
  }

  bool accumulates() const {
    return call_.needs_vectors() && (call_.symmetric || call_.result != SpectralResult::shrunk);
  }

  std::size_t entries_per_group() const { return (m_ + n_ * (1 + is_tall() + accumulates()) + 3) * n_; }

  std::size_t groups_for(std::size_t count) const {
    if (count <= kLanes) return 1;
    const std::size_t by_rotations = kMostRotations / std::max<std::size_t>(1, n_ / 2);
    return std::clamp<std::size_t>(std::min(kEntriesInCache / entries_per_group(), by_rotations), 1, kMostGroups);
  }

  // What the row kernels read and write, by matrix.
  double* values() const { return rows_.data(); }
  double* images() const { return values() + group_count_ * kLanes * n_; }
  double* insides() const { return images() + group_count_ * kLanes * n_; }

  void solve(std::size_t first, std::size_t count) {
    Iteration* iterations[kMostGroups];
    const std::size_t used = (count + kLanes - 1) / kLanes;
    for (std::size_t i = 0; i < used; ++i) {
      groups_[i].first = first + i * kLanes;
      groups_[i].count = std::min(kLanes, count - i * kLanes);
      prepare(groups_[i]);
      iterations[i] = &groups_[i];
    }
    if (call_.symmetric) {
      Jacobi<Method::two_sided, Order>(n_).diagonalize(iterations, used, call_.most_sweeps);
    } else if (call_.count == 1 && n_ > 4) {
      diagonalize_alone(groups_[0]);
    } else {
      Jacobi<Method::one_sided, Order>(n_).diagonalize(iterations, used, call_.most_sweeps);
    }
    for (std::size_t i = 0; i < used; ++i) take_values(groups_[i], values() + i * kLanes * n_);

    if (uses_kernel()) run_kernel(*call_.kernel, call_.options, first, count, images(), call_.needs_vectors() ? n_ : 1);
    if (call_.inside) {
      const Options options{1, 0, nullptr, call_.inside_tolerance, 0};
      run_kernel(*call_.inside, options, first, count, insides(), 1);
    }

    for (std::size_t i = 0; i < used; ++i) {
      Group& group = groups_[i];
      switch (call_.result) {
        case SpectralResult::value: write_values(group, i * kLanes); break;
        case SpectralResult::matrix:
        case SpectralResult::shrunk: write_matrices(group, i * kLanes); break;
        case SpectralResult::spectrum: break;
        case SpectralResult::factors: write_factors(group); break;
      }
      const unsigned given_up = lane_bits(group.given_up);
      for (std::size_t lane = 0; lane < group.count; ++lane) call_.given_up[group.first + lane] = given_up >> lane & 1;
    }
    if (!uses_kernel()) std::copy_n(values(), count * n_, call_.spectra + first * n_);
  }

  void prepare(Group& group) const {
    const Order n = n_;
    transfer_.read(group.first, group.count, group.a);
    const Entry sum = sum_of_magnitudes(group.a, m_ * n);
    group.given_up = !in_safe_range(sum);
    group.floor = (sum * kNegligible) * (sum * kNegligible);
    if (call_.symmetric) group.given_up = group.given_up | symmetrize(group.a);
    if (is_tall()) factor_qr(group.a, m_, n, group.factors, group.square);
    group.active = !group.given_up;

    const Entry* const square = group.square;
    Entry* const b = group.b;
    for (std::size_t j = 0; j < n; ++j) {
      for_range(n, [&](std::size_t i) FASTPERM_INLINE { b[j * n + i] = square[j * n + i]; });
      if (call_.symmetric) group.diagonal[j] = std::exchange(b[j * n + j], Entry(0.0));
      if (Entry* const v = group.v) {
        for_range(n, [&](std::size_t i) FASTPERM_INLINE { v[j * n + i] = 0.0; });
        v[j * n + j] = 1.0;
      }
    }
  }

  // A single matrix would have every lane do the same work. Its columns fill the lanes instead.
  void diagonalize_alone(Group& group) const {
    Iteration packed{result_, group.v ? right_ : nullptr, group.diagonal, group.floor, group.active};
    Iteration* only_one = &packed;
    pack_columns(group.b, n_, packed.b);
    if (group.v) pack_columns(group.v, n_, packed.v);
    Jacobi<Method::packed, Order>(n_).diagonalize(&only_one, 1, call_.most_sweeps);
    unpack_columns(packed.b, n_, group.b);
    if (group.v) unpack_columns(packed.v, n_, group.v);
    group.active = packed.active;
  }

  // Replaces A by (A + A') / 2. Returns the lanes whose asymmetry is near the limit of fastperm/_symmetry.py or over
  // it.
  LaneMask symmetrize(Entry* a) const {
    const Order n = n_;
    Entry skew = 0.0, largest = 0.0;
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t i = 0; i < j; ++i) {
        const Entry upper = a[j * n + i], lower = a[i * n + j];
        const Entry mean = (upper + lower) * 0.5;
        skew = max(skew, abs(upper - lower));
        a[j * n + i] = where(upper == lower, upper, mean);  // which keeps the sign of a zero
        a[i * n + j] = where(upper == lower, lower, mean);
      }
      largest = max(largest, largest_magnitude(a + j * n, j + 1));
    }
    const Array& x = call_.x.array;
    return largest * (x.kind == 'f' && x.item_size <= 4 ? 0x1p-12 : 0x1p-27) < skew;
  }

  // Also writes them as one row for each lane.
  void take_values(Group& group, double* rows) const {
    const Order n = n_;
    group.given_up = group.given_up | group.active;
    for (std::size_t j = 0; j < n; ++j) {
      Entry value = group.diagonal[j] + 0.0;  // a rotation by 0 may have changed the sign of a zero
      if (!call_.symmetric) {
        const LaneMask negligible = value <= group.floor;
        value = sqrt(value);
        // Squares may have underflowed, and a subgradient tells a tiny value from 0.
        if (any(negligible)) value = max(value, only(negligible, largest_magnitude(group.b + j * n, n)));
      }
      group.values[j] = value;
      for_range(Fixed<kLanes>(), [&](std::size_t lane) FASTPERM_INLINE { rows[lane * n + j] = value[lane]; });
    }
  }

  void run_kernel(const Kernel& kernel, const Options& options, std::size_t first, std::size_t count, double* out,
                  std::size_t out_size) const {
    const auto n = std::ptrdiff_t(n_);
    const double* const parameters = call_.parameters + (call_.parameter_per_matrix ? first : 0);
    const double* const u = call_.u_per_matrix ? call_.u + first * n_ : call_.u ? shared_u_.data() : nullptr;
    kernel(Rows<double>{count, n_, call_.count, options, Workspace{scratch_, 1}, values(), n, out,
                        std::ptrdiff_t(out_size), parameters, call_.parameter_per_matrix, u, call_.u_per_matrix ? n : 0,
                        !call_.u_per_matrix, nullptr, first});
  }

  // Entry j of the group's rows, which start at `rows`. Spare lanes repeat the last.
  static Entry across(const Group& group, const double* rows, std::size_t length, std::size_t j) {
    Entry entry = 0.0;
    for_range(Fixed<kLanes>(), [&](std::size_t lane) FASTPERM_INLINE {
      entry.raw[lane] = rows[std::min(lane, group.count - 1) * length + j];
    });
    return entry;
  }

  // `offset` is the number of the group's first row among those of the kernel.
  void write_values(const Group& group, std::size_t offset) const {
    for (unsigned lanes = group.solved(); lanes != 0; lanes &= lanes - 1) {
      const unsigned lane = __builtin_ctz(lanes);
      transfer_.write_value(group.first + lane, images()[offset + lane]);
    }
  }

  void write_matrices(Group& group, std::size_t offset) const {
    const Order n = n_;
    LaneMask unmoved = call_.keeps_unmoved ? !no_lanes() : no_lanes();
    for (std::size_t j = 0; j < n; ++j) {
      z_[j] = across(group, images() + offset * n, n, j);
      unmoved = unmoved & (z_[j] == group.values[j]);
    }
    if (call_.inside) unmoved = Entry(0.0) < across(group, insides() + offset, 1, 0);

    if (!all(unmoved)) {
      const Entry sum = sum_of_magnitudes(z_, n);
      const LaneMask lost = call_.symmetric ? compose_symmetric(group) : compose(group, sum);
      group.given_up = group.given_up | ((lost | !in_safe_range(sum)) & !unmoved);
    }
    if (any(unmoved)) {
      if (is_tall()) transfer_.read(group.first, group.count, group.a);
      for (std::size_t e = 0; e < m_ * n; ++e) result_[e] = where(unmoved, group.a[e], result_[e]);
    }
    transfer_.write(group.first, group.solved(), result_);
  }

  void write_factors(Group& group) const {
    const Order n = n_;
    const Entry* long_factor = group.v;
    const Entry* square_factor = group.v;
    if (!call_.symmetric) {
      for (std::size_t j = 0; j < n; ++j) group.given_up = group.given_up | normalize(group, j);
      (is_tall() ? square_factor : long_factor) = group.b;
    }
    if (is_tall()) {
      for (std::size_t j = 0; j < n; ++j) {
        for (std::size_t i = 0; i < n; ++i) right_[i * n + j] = group.v[j * n + i];
      }
      multiply_by_q(group.a, m_, n, group.factors, right_, work_, result_);
      long_factor = result_;
    }
    transfer_.write(group.first, group.solved(), long_factor);
    for (std::size_t lane = 0; lane < group.count; ++lane) {
      double* const target = call_.square_factors + (group.first + lane) * n * n;
      for (std::size_t e = 0; e < n * n; ++e) target[e] = square_factor[e][lane];
    }
  }

  // Turns column j of BV into u_j. Returns the lanes in which it is negligible, and whose sigma_j it sets to 1.
  FASTPERM_INLINE LaneMask normalize(const Group& group, std::size_t j) const {
    const LaneMask negligible = group.diagonal[j] <= group.floor;
    const Entry sigma = group.values[j] = where(negligible, Entry(1.0), group.values[j]);
    Entry* const u = group.b + j * n_;
    // A division for each entry, so that the vectors of a diagonal matrix are exact.
    for_range(n_, [&](std::size_t i) FASTPERM_INLINE { u[i] = u[i] / sigma; });
    return negligible;
  }

  // Returns the lanes that need a u_j of a negligible column.
  LaneMask compose(const Group& group, Entry z_sum) const {
    const Order n = n_;
    LaneMask lost = no_lanes();
    for (std::size_t j = 0; j < n; ++j) {
      const LaneMask negligible = normalize(group, j);
      lost = lost | (negligible & (z_sum * kNegligibleTerm < abs(z_[j])));
      z_[j] = only(!negligible, z_[j]);
    }

    const Entry* const u = group.b;
    const Entry* const v = group.v;
    const Entry* const square = group.square;
    Entry* const right = right_;
    for (std::size_t j = 0; j < n; ++j) {
      const Entry z = z_[j], sigma = group.values[j];
      for_range(n, [&](std::size_t i) FASTPERM_INLINE {
        right[i * n + j] = z * (v ? v[j * n + i] : dot(square + i * n, u + j * n, n) / sigma);
      });
    }
    Entry* const product = is_tall() ? group.square : result_;
    for (std::size_t c = 0; c < n; ++c) combine_columns(u, n, n, right + c * n, product + c * n);
    if (is_tall()) multiply_by_q(group.a, m_, n, group.factors, product, work_, result_);
    return lost;
  }

  LaneMask compose_symmetric(const Group& group) const {
    const Order n = n_;
    Entry* const right = right_;
    Entry* const result = result_;
    const Entry* const v = group.v;
    for (std::size_t j = 0; j < n; ++j) {
      const Entry z = z_[j];
      for_range(n, [&](std::size_t i) FASTPERM_INLINE { right[i * n + j] = z * v[j * n + i]; });
    }
    for (std::size_t j = 0; j < n; ++j) {
      combine_columns(v, n, n, right + j * n, result + j * n);
      for (std::size_t i = 0; i < j; ++i) result[i * n + j] = result[j * n + i];
    }
    return no_lanes();
  }

  const StackCall& call_;
  const Order n_;
  const std::size_t m_;
  Scratch& scratch_;
  const Transfer transfer_;
  const std::size_t group_count_;
  const Buffer<Entry> entries_;
  const Buffer<double> rows_, shared_u_;
  Group groups_[kMostGroups];
  Entry *result_, *right_, *z_, *work_;  // for one group at a time; right_ is diag(z) V'
};

void solve(const StackCall& call, std::size_t begin, std::size_t end) {
  const auto run_with = [&](auto n) {
    Solver<decltype(n)>(call, n, end - begin, Scratch::of_this_thread()).run(begin, end);
  };
  switch (const std::size_t n = std::min(call.rows, call.columns)) {
    case 2: return run_with(Fixed<2>());
    case 3: return run_with(Fixed<3>());
    case 4: return run_with(Fixed<4>());
    case 8: return run_with(Fixed<8>());
    default: return run_with(n);
  }
}

}  // namespace
}  // namespace spectral

extern const StackKernel solve_stack;
const StackKernel solve_stack = spectral::solve;

}  // namespace fastperm::FASTPERM_ISA
