#include "runtime/batch.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/flags.hpp"
#include "runtime/sort.hpp"

namespace fastperm {
namespace {

// Converted rows should still be in the L1 cache when the kernel reads them. But where the rows are the columns of
// a matrix, a tile must be wide enough to use the whole of each cache line, and short rows must fill every lane.
constexpr std::size_t kTileEntries = 2048;
constexpr std::size_t kWidestTileEntries = 4 * kBlock;
constexpr std::size_t kRowsPerGroup = 16;

std::size_t round_up(std::size_t n, std::size_t multiple) { return (n + multiple - 1) / multiple * multiple; }

// Drops axes of length 1 and merges those that are one stride in every array, so that runs of rows are long.
void merge_axes(Call& call) {
  BatchShape& shape = call.shape;
  std::ptrdiff_t* const x = call.x.strides;
  std::ptrdiff_t* const out = call.out.strides;
  std::ptrdiff_t* const u = call.operand == Operand::none ? x : call.u.strides;
  int last = -1;
  for (int axis = 0; axis < shape.axes; ++axis) {
    const auto length = std::ptrdiff_t(shape.lengths[axis]);
    if (length == 1) continue;
    const bool merges =
        last >= 0 && x[last] == x[axis] * length && out[last] == out[axis] * length && u[last] == u[axis] * length;
    if (!merges) ++last;
    shape.lengths[last] = merges ? shape.lengths[last] * length : length;
    x[last] = x[axis];
    out[last] = out[axis];
    u[last] = u[axis];
  }
  if (last < 0) {  // a single row
    last = 0;
    shape.lengths[0] = 1;
    x[0] = out[0] = u[0] = 0;
  }
  shape.axes = last + 1;
}

template <class T>
class Runner {
 public:
  // `shared_u` is null unless all rows have the same.
  Runner(const Call& call, const double* shared_u, std::size_t batch_size, int workers_per_row)
      : call_(call),
        shared_u_(shared_u),
        converts_u_(call.operand != Operand::none && !shared_u && !call.u.holds_rows_of<double>()),
        batch_size_(batch_size),
        work_{Scratch::of_this_thread(), workers_per_row} {}

  void run(std::size_t begin, std::size_t end) const {
    const std::size_t n = call_.x.n;
    const std::size_t run_length = call_.shape.lengths[call_.shape.axes - 1];
    const bool in_place = call_.x.holds_rows_of<T>() && call_.out.holds_rows_of<T>() && !converts_u_;
    if (in_place && call_.shape.axes == 1) return run_tile(begin, end - begin, {});

    // The number of rows in a tile.
    const std::size_t fits = std::max<std::size_t>(1, kWidestTileEntries / n);
    const std::size_t wanted = std::min(round_up(kTileEntries / n + 1, kRowsPerGroup), fits);
    const std::size_t most = in_place ? end - begin : std::min(wanted, end - begin);
    const Buffer<T> x(work_.scratch, call_.x.holds_rows_of<T>() ? 0 : most * n);
    const Buffer<T> out(work_.scratch, call_.out.holds_rows_of<T>() ? 0 : most * call_.out.n);
    const Buffer<double> u(work_.scratch, converts_u_ ? most * n : 0);
    while (begin < end) {
      const std::size_t count = std::min({most, end - begin, run_length - begin % run_length});
      run_tile(begin, count, {x.data(), out.data(), u.data()});
      begin += count;
    }
  }

 private:
  // Room for the converted rows of a tile.
  struct Buffers {
    T *x, *out;
    double* u;
  };

  Tile tile(const Array& array, std::size_t first, std::size_t count) const {
    return {array.row(call_.shape, first), array.strides[call_.shape.axes - 1], count, 0, array.n};
  }

  static Tile columns(Tile tile, std::size_t begin, std::size_t length) {
    tile.begin = begin;
    tile.length = length;
    return tile;
  }

  void read(const Tile& source, T* buffer, double scale) const {
    for_blocks(work_, call_.x.n, [&](std::size_t begin, std::size_t length) {
      gather(call_.x, columns(source, begin, length), buffer, scale);
    });
  }

  void write(const T* buffer, double scale, const Tile& source, const Tile& target) const {
    for_blocks(work_, call_.out.n, [&](std::size_t begin, std::size_t length) {
      const Tile part = columns(target, begin, length);
      if (call_.out.kind == 'c') return scatter_with_phase(buffer, scale, call_.x, source, call_.out, part);
      scatter(buffer, call_.out, part);
    });
  }

  // The factor that brings a row of moduli into the range where they have all their digits.
  double rescaling(const T* moduli) const {
    using Limits = std::numeric_limits<T>;
    const T largest = *std::max_element(moduli, moduli + call_.x.n);
    if (std::isinf(largest)) return 0.5;
    return largest > 0 && largest < Limits::min() / Limits::epsilon() ? 0x1p64 : 1;
  }

  // Rows [first, first + count) are one stride apart in every array.
  void run_tile(std::size_t first, std::size_t count, Buffers buffers) const {
    const Tile source = tile(call_.x, first, count);
    if (!call_.x.holds_rows_of<T>()) read(source, buffers.x, 1);
    if (call_.x.kind != 'c') return solve(first, count, buffers, 1);

    // A complex row whose moduli are out of range is read again at another scale, and solved alone. The rows between
    // two such are solved together.
    std::size_t done = 0;
    for (std::size_t i = 0; i <= count; ++i) {
      T* const row = buffers.x + i * call_.x.n;
      const double scale = i < count ? rescaling(row) : 0;
      if (scale == 1) continue;
      if (done < i) solve(first + done, i - done, {buffers.x + done * call_.x.n, buffers.out, buffers.u}, 1);
      if (i == count) break;
      read(tile(call_.x, first + i, 1), row, scale);
      solve(first + i, 1, {row, buffers.out, buffers.u}, scale);
      done = i + 1;
    }
  }

  // Runs the kernel on rows that were multiplied by `scale`, which is 1 unless there is only one.
  void solve(std::size_t first, std::size_t count, Buffers buffers, double scale) const {
    const Tile source = tile(call_.x, first, count), target = tile(call_.out, first, count);
    const bool direct_x = call_.x.holds_rows_of<T>(), direct_out = call_.out.holds_rows_of<T>();
    constexpr auto kSize = std::ptrdiff_t(sizeof(T));
    const double* const parameters = call_.parameters + (call_.parameter_per_row ? first : 0);
    // A tiny parameter must not round to 0 here.
    const double scaled =
        std::max(*parameters * scale, std::min(*parameters, std::numeric_limits<double>::denorm_min()));

    const double* u = shared_u_;
    std::ptrdiff_t u_stride = 0;
    if (call_.operand != Operand::none && !shared_u_) {
      const Tile own = tile(call_.u, first, count);
      if (converts_u_) gather(call_.u, own, buffers.u, 1);
      u = converts_u_ ? buffers.u : reinterpret_cast<const double*>(own.first_row);
      u_stride = converts_u_ ? std::ptrdiff_t(call_.u.n) : own.stride / std::ptrdiff_t(sizeof(double));
    }
    const bool scales_parameter = call_.scaling == Scaling::parameter || call_.scaling == Scaling::result_and_parameter;
    const bool scales_result = call_.scaling == Scaling::result || call_.scaling == Scaling::result_and_parameter;

    const Rows<T> rows{count,
                       call_.x.n,
                       batch_size_,
                       call_.options,
                       work_,
                       direct_x ? reinterpret_cast<const T*>(source.first_row) : buffers.x,
                       direct_x ? source.stride / kSize : std::ptrdiff_t(call_.x.n),
                       direct_out ? reinterpret_cast<T*>(target.first_row) : buffers.out,
                       direct_out ? target.stride / kSize : std::ptrdiff_t(call_.out.n),
                       scale != 1 && scales_parameter ? &scaled : parameters,
                       call_.parameter_per_row,
                       u,
                       u_stride,
                       shared_u_ || call_.operand == Operand::as_given,
                       call_.second ? call_.second + first : nullptr,
                       first};
    (*call_.kernel)(rows);

    const double unscale = scale == 1 || !scales_result ? 1 : 1 / scale;
    if (unscale != 1 && call_.out.kind != 'c') {
      std::for_each(rows.out(0), rows.out(0) + call_.out.n, [unscale](T& value) { value *= T(unscale); });
    }
    if (!direct_out) write(buffers.out, unscale, source, target);
  }

  const Call& call_;
  const double* shared_u_;
  bool converts_u_;
  std::size_t batch_size_;
  Workspace work_;
};

// Returns the one second row as the kernel needs it, in `buffer` unless it is so already.
const double* prepare_shared_u(const Call& call, double* buffer) {
  const std::size_t n = call.u.n;
  const double* u = reinterpret_cast<const double*>(call.u.data);
  if (!call.u.holds_rows_of<double>()) {
    gather(call.u, Tile{call.u.data, 0, 1, 0, n}, buffer, 1);
    u = buffer;
  }
  if (call.operand == Operand::as_given) return u;
  sort_descending(u, n, call.operand == Operand::sorted_magnitudes, buffer);
  return buffer;
}

template <class T>
[[gnu::noinline]] void run_as(const Call& call) {
  std::size_t rows = 1;
  for (int axis = 0; axis < call.shape.axes; ++axis) rows *= call.shape.lengths[axis];
  if (rows == 0) return;
  const std::size_t n = call.x.n;
  const std::size_t workers = std::clamp<std::size_t>(rows * n / kEntriesPerWorker, 1, call.workers);

  // A second row that several rows share is converted and sorted once. For one row, the kernel may not need it sorted.
  const bool shared =
      call.operand != Operand::none && rows > 1 &&
      std::all_of(call.u.strides, call.u.strides + call.shape.axes, [](std::ptrdiff_t stride) { return stride == 0; });
  const Buffer<double> buffer(Scratch::of_this_thread(), shared ? n : 0);
  const double* const u = shared ? prepare_shared_u(call, buffer.data()) : nullptr;

  // Whole rows are the cheaper unit of work. Rows too few to go round are shared by blocks, if they are long.
  const bool long_rows = n >= 2 * kEntriesPerWorker;
  const std::size_t whole = workers == 1 ? 0 : long_rows ? rows - rows % workers : rows;
  if (whole > 0) {
    const std::size_t fitting = std::max<std::size_t>(1, kBlock / n);
    const std::size_t per_task =
        fitting * 4 < kRowsPerGroup && rows < 4 * kRowsPerGroup * workers ? fitting : round_up(fitting, kRowsPerGroup);
    parallel_for((whole + per_task - 1) / per_task, int(workers), [&](std::size_t task) {
      Runner<T>(call, u, rows, 1).run(task * per_task, std::min(whole, (task + 1) * per_task));
    });
  }
  if (whole < rows) Runner<T>(call, u, rows, int(workers)).run(whole, rows);
}

}  // namespace

void run(Call& call) {
  struct Trim {
    ~Trim() { Scratch::of_this_thread().trim(); }
  } at_exit;
  const KeepExceptionFlags flags;
  merge_axes(call);
  call.single ? run_as<float>(call) : run_as<double>(call);
}

}  // namespace fastperm
