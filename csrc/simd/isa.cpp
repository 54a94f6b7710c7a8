#include "simd/isa.hpp"

#include <algorithm>
#include <atomic>

namespace fastperm {
namespace {
std::atomic<Isa> chosen{widest_isa()};
}

// The features tested here are those that setup.py enables for each instruction set.
Isa widest_isa() {
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !__builtin_cpu_supports("popcnt")) {
    return Isa::portable;
  }
  const bool wide =
      __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
  return wide ? Isa::avx512 : Isa::avx2;
#else
  return Isa::portable;
#endif
}

Isa current_isa() { return chosen.load(std::memory_order_relaxed); }

void use_isa(Isa isa) { chosen.store(std::min(isa, widest_isa()), std::memory_order_relaxed); }

}  // namespace fastperm
