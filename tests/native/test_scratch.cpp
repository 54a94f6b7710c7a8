// Scratch memory keeps the promises that kernels rely on.
#include <algorithm>
#include <new>

#include "harness.hpp"
#include "runtime/scratch.hpp"

namespace fastperm::test {
namespace {

constexpr std::size_t kVectorBytes = 64;

void nest(Scratch& scratch, int depth) {
  const std::size_t n = one_of({0, 1, 63, 64, 5000});
  const Buffer<char> buffer(scratch, n);
  CHECK(reinterpret_cast<std::uintptr_t>(buffer.data()) % kVectorBytes == 0);
  std::fill_n(buffer.data(), n + kVectorBytes, char(depth));
  if (depth > 0) nest(scratch, depth - 1);
  CHECK(std::all_of(buffer.data(), buffer.data() + n + kVectorBytes, [&](char byte) { return byte == depth; }));
}

TEST(buffers_are_aligned_padded_and_apart) {
  Scratch scratch;
  for (int round = 0; round < 100; ++round) nest(scratch, int(below(20)));
}

TEST(trimming_spares_the_buffers_in_use) {
  constexpr std::size_t kLarge = 80 << 20;
  Scratch scratch;
  const Buffer<char> held(scratch, kLarge);
  held[kLarge - 1] = 7;
  Buffer<char>(scratch, kLarge)[0] = 1;
  scratch.trim();
  nest(scratch, 3);
  CHECK(held[kLarge - 1] == 7);
}

TEST(a_size_that_overflows_is_refused) {
  Scratch scratch;
  nest(scratch, 3);
  bool refused = false;
  try {
    const Buffer<double> buffer(scratch, std::size_t(1) << 61);
  } catch (const std::bad_alloc&) {
    refused = true;
  }
  CHECK(refused);
  nest(scratch, 3);
}

}  // namespace
}  // namespace fastperm::test
