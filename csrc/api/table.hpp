// The entries of table.inc as an enum, their traits, and their kernels.
#pragma once

#include "api/traits.hpp"
#include "ksupport/variants.hpp"
#include "majorization/variants.hpp"

namespace fastperm {

enum class RowFunction : std::int64_t {
#define ROW_FUNCTION(name, ...) name,
#include "api/table.inc"
#undef ROW_FUNCTION
};

inline constexpr Traits kTraits[] = {
#define ROW_FUNCTION(name, kernel, ...) Traits(#name, __VA_ARGS__),
#include "api/table.inc"
#undef ROW_FUNCTION
};

constexpr std::size_t kRowFunctions = sizeof kTraits / sizeof *kTraits;

constexpr const Traits& traits_of(RowFunction function) { return kTraits[std::size_t(function)]; }

// For each function, its kernel in each instruction set.
extern const Kernel* const kBuilds[kRowFunctions][kInstructionSets];

inline const Kernel* kernel_of(RowFunction function) { return kBuilds[std::size_t(function)][int(current_isa())]; }

}  // namespace fastperm
