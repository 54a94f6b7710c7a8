// Overlapping memory traffic with computation.
//
// A core can wait for only about ten cache lines at once. A kernel that reads a row and then works on it would leave
// memory idle while it works, and stand idle while it reads. So every inner loop ticks a Prefetcher, which asks for the
// rows to come, at the pace that spreads them over all the work on the present one.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace fastperm {

class Prefetcher {
 public:
  // A page: the hardware's own prefetcher stops at the end of each.
  static constexpr std::ptrdiff_t kDistance = 4096;

  Prefetcher() = default;

  // For one pass over x, and over `out` if there is one, that ticks once every `step` bytes.
  Prefetcher(const void* x, const void* out, std::ptrdiff_t step)
      : next_(address(x) + kDistance), other_(out ? address(out) - address(x) : step / 2), step_(step) {}

  // Call before each of consecutive pieces of `bytes` bytes. It expects as many ticks as in the piece before.
  void pace(const void* x, const void* out, std::ptrdiff_t bytes) {
    const std::uintptr_t end = address(x) + bytes;
    const std::uintptr_t goal = end + std::max(bytes, kDistance);
    if (!paced_ || next_ < end) next_ = end;
    const std::ptrdiff_t left = std::ptrdiff_t(goal - next_);
    const std::ptrdiff_t most = out ? 64 : 128;
    step_ = std::clamp<std::ptrdiff_t>(std::ptrdiff_t(float(left) / float(ticks_ + 1)) + 1, 0, most);
    other_ = out ? address(out) - address(x) : step_ / 2;
    ticks_ = 0;
    paced_ = true;
  }

  bool paced() const { return paced_; }

  // A loop ticks a copy, which stays in registers, and then hands back how far that got.
  void resume_from(const Prefetcher& copy) {
    next_ = copy.next_;
    ticks_ = copy.ticks_;
  }

  // GCC would drop a call of this that it had not inlined. The addresses need not be valid.
  __attribute__((always_inline)) void tick() {
    __builtin_prefetch(reinterpret_cast<const void*>(next_));
    __builtin_prefetch(reinterpret_cast<const void*>(next_ + other_));
    next_ += step_;
    ++ticks_;
  }

 private:
  static std::uintptr_t address(const void* p) { return reinterpret_cast<std::uintptr_t>(p); }

  std::uintptr_t next_ = 0, other_ = 0;
  std::ptrdiff_t step_ = 0, ticks_ = 0;
  bool paced_ = false;
};

}  // namespace fastperm
