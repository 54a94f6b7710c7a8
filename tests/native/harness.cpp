#include "harness.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>
#include <cstring>
#include <numeric>
#include <random>
#include <stdexcept>

#include "simd/isa.hpp"

// Null unless AddressSanitizer is linked.
extern "C" [[gnu::weak]] void __asan_poison_memory_region(const volatile void*, std::size_t);
extern "C" [[gnu::weak]] void __asan_unpoison_memory_region(const volatile void*, std::size_t);

namespace fastperm::test {
namespace {

const char* const kSetNames[] = {"portable", "avx2", "avx512"};
const std::size_t kPage = sysconf(_SC_PAGESIZE);

std::mt19937_64 generator;

auto& tests() {
  static std::vector<std::pair<std::string, void (*)()>> all;
  return all;
}

[[noreturn]] void fail(const std::string& what, const char* file, int line) {
  throw std::runtime_error(file + (":" + std::to_string(line)) + ": " + what);
}

bool passes(const std::string& name, void (*body)()) {
  std::seed_seq seed(name.begin(), name.end());
  generator.seed(seed);
  context.clear();
  use_isa(widest_isa());
  std::printf("%-64s", name.c_str());
  std::fflush(stdout);
  try {
    body();
  } catch (const std::exception& error) {
    std::printf("FAILED\n  %s\n  on %s; %s\n", error.what(), kSetNames[int(current_isa())], context.c_str());
    return false;
  }
  std::puts("ok");
  return true;
}

}  // namespace

std::string context;

bool enlist(const char* name, void (*body)()) {
  tests().emplace_back(name, body);
  return true;
}

void check(bool holds, const char* text, const char* file, int line) {
  if (!holds) fail(text, file, line);
}

void check_at_most(Real value, Real limit, const char* text, const char* file, int line) {
  if (value <= limit) return;
  char numbers[80];
  std::snprintf(numbers, sizeof numbers, " is %Lg, above %Lg", value, limit);
  fail(text + std::string(numbers), file, line);
}

std::size_t below(std::size_t n) { return generator() % n; }

double uniform(double low, double high) { return low + (high - low) * (double(generator() >> 11) * 0x1p-53); }

std::vector<std::size_t> permutation(std::size_t n) {
  std::vector<std::size_t> indices(n);
  std::iota(indices.begin(), indices.end(), 0);
  for (std::size_t i = 1; i < n; ++i) std::swap(indices[i], indices[below(i + 1)]);
  return indices;
}

void on_each_instruction_set(const std::function<void()>& body) {
  for (int isa = 0; isa <= int(widest_isa()); ++isa) {
    use_isa(Isa(isa));
    body();
  }
}

Fenced::Fenced(std::size_t bytes) : mapped_((bytes / kPage + 3) * kPage) {
  pages_ = static_cast<char*>(mmap(nullptr, mapped_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  const std::size_t room = mapped_ - 2 * kPage;
  CHECK(pages_ != MAP_FAILED && mprotect(pages_ + kPage, room, PROT_READ | PROT_WRITE) == 0);
  data_ = pages_ + kPage + (below(4) == 0 ? 0 : room - bytes);
  std::memset(data_, 0x7b, bytes);  // a huge number, so that an entry which is never written is wrong
  if (!__asan_poison_memory_region) return;
  __asan_poison_memory_region(pages_ + kPage, room);
  __asan_unpoison_memory_region(data_, bytes);
}

Fenced::~Fenced() {
  if (__asan_unpoison_memory_region) __asan_unpoison_memory_region(pages_, mapped_);
  munmap(pages_, mapped_);
}

}  // namespace fastperm::test

// Runs the tests whose names contain the argument, or all.
int main(int count, char** arguments) {
  using namespace fastperm::test;
  std::printf("%s; instruction sets up to %s\n", __VERSION__, kSetNames[int(fastperm::widest_isa())]);
  int passed = 0, failed = 0;
  for (const auto& [name, body] : tests()) {
    if (count < 2 || name.find(arguments[1]) != name.npos) ++(passes(name, body) ? passed : failed);
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0 || passed == 0;
}
