// Temporary memory. Each thread keeps its buffers between calls, so a call in an inner loop allocates nothing.
#pragma once

#include <cstddef>

namespace fastperm {

#if defined(__has_feature)
constexpr bool kAddressSanitizer = __has_feature(address_sanitizer);
#elif defined(__SANITIZE_ADDRESS__)
constexpr bool kAddressSanitizer = true;
#else
constexpr bool kAddressSanitizer = false;
#endif

// A stack of buffers: the one taken last is given back first.
class Scratch {
 public:
  static Scratch& of_this_thread();

  Scratch() = default;
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  // n items of `size` bytes, aligned for any vector, with room for one more at the very end. Throws std::bad_alloc.
  void* take(std::size_t n, std::size_t size) {
    std::size_t bytes;
    if (__builtin_mul_overflow(n, size, &bytes) || depth_ == kSlots || slots_[depth_].bytes <= bytes) grow(n, size);
    return slots_[depth_++].data;
  }

  void give_back() {
    --depth_;
    // A kept buffer may be larger than its next user asks for, which would hide an overrun.
    if constexpr (kAddressSanitizer) clear(slots_[depth_]);
  }

  // Frees unused buffers until the thread holds no more than kKept. Called when a thread's share of a call ends.
  void trim() {
    if (held_ > kKept) release();
  }

 private:
  static constexpr std::size_t kSlots = 32, kKept = std::size_t(64) << 20;

  struct Slot {
    void* data = nullptr;
    std::size_t bytes = 0;
  };

  void grow(std::size_t n, std::size_t size);
  void release();
  void clear(Slot& slot);

  Slot slots_[kSlots];
  std::size_t depth_ = 0, held_ = 0;
};

// Uninitialized room for n values of a trivial type, until the end of the scope.
template <class T>
class Buffer {
 public:
  Buffer(Scratch& scratch, std::size_t n) : scratch_(scratch), data_(static_cast<T*>(scratch.take(n, sizeof(T)))) {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { scratch_.give_back(); }

  T* data() const { return data_; }
  T& operator[](std::size_t i) const { return data_[i]; }

 private:
  Scratch& scratch_;
  T* data_;
};

}  // namespace fastperm
