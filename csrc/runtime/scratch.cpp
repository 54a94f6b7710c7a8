#include "runtime/scratch.hpp"

#include <algorithm>
#include <cstdio>
#include <new>
#include <stdexcept>

namespace fastperm {
namespace {

constexpr std::size_t kWidestVector = 64;

class OutOfScratch : public std::bad_alloc {
 public:
  explicit OutOfScratch(double bytes) {
    std::snprintf(message_, sizeof message_, "cannot allocate %.4g MiB of scratch memory for a row", bytes / (1 << 20));
  }
  const char* what() const noexcept override { return message_; }

 private:
  char message_[80];
};

}  // namespace

Scratch& Scratch::of_this_thread() {
  // The pointer takes one lookup of thread-local storage. The object takes two, as it has a guard.
  thread_local Scratch* known = nullptr;
  if (Scratch* const found = known) return *found;
  thread_local Scratch scratch;
  return *(known = &scratch);
}

Scratch::~Scratch() {
  for (Slot& slot : slots_) clear(slot);
}

void Scratch::clear(Slot& slot) {
  ::operator delete(slot.data, std::align_val_t(kWidestVector));
  held_ -= slot.bytes;
  slot = {};
}

void Scratch::grow(std::size_t n, std::size_t size) {
  if (depth_ == kSlots) throw std::logic_error("fastperm: scratch buffers are nested too deeply");
  clear(slots_[depth_]);
  const double wanted = double(n) * double(size);
  const std::size_t bytes = n * size;
  if (wanted < 0x1p62) {
    slots_[depth_].data = ::operator new(bytes + kWidestVector, std::align_val_t(kWidestVector), std::nothrow);
  }
  if (!slots_[depth_].data) throw OutOfScratch(wanted);
  slots_[depth_].bytes = bytes + 1;  // more than asked, so that a slot in use never has size 0
  held_ += bytes + 1;
}

void Scratch::release() {
  while (held_ > kKept && depth_ < kSlots) {
    Slot& largest = *std::max_element(slots_ + depth_, slots_ + kSlots,
                                      [](const Slot& a, const Slot& b) { return a.bytes < b.bytes; });
    if (largest.bytes == 0) return;
    clear(largest);
  }
}

}  // namespace fastperm
