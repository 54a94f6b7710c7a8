// Every kernel, for the bindings.
#pragma once

#include "runtime/kernel.hpp"

namespace fastperm {

FASTPERM_DECLARE_KERNEL(tail_means)
FASTPERM_DECLARE_KERNEL(largest)
FASTPERM_DECLARE_KERNEL(majorant)
FASTPERM_DECLARE_KERNEL(level)
FASTPERM_DECLARE_KERNEL(norm)
FASTPERM_DECLARE_KERNEL(dual_norm)
FASTPERM_DECLARE_KERNEL(subgradient)
FASTPERM_DECLARE_KERNEL(lmo)
FASTPERM_DECLARE_KERNEL(ordered_gauge)
FASTPERM_DECLARE_KERNEL(shrink)      // gauges 1 and 2
FASTPERM_DECLARE_KERNEL(shrink_max)  // gauge infinity

FASTPERM_DECLARE_KERNEL(is_majorized)
FASTPERM_DECLARE_KERNEL(separate)
FASTPERM_DECLARE_KERNEL(ordered_norm)
FASTPERM_DECLARE_KERNEL(check_weights)
FASTPERM_DECLARE_KERNEL(permutahedron)

FASTPERM_DECLARE_KERNEL(envelope)  // its context is an EnvelopeProblem

// The variants of is_majorized, separate and permutahedron. The last two compare magnitudes, and `prox` gives what the
// projection takes away.
enum class Order : int { plain, weak, with_signs, prox };

// The default tolerance of is_majorized, as a share of the magnitudes: 16 eps of float, and 32 of double.
constexpr double kFloatRounding = 0x1p-19, kDoubleRounding = 0x1p-47;

// The variants of ordered_gauge.
enum class Oracle : int { norm, dual_norm, subgradient, lmo };

// The variants of shrink and shrink_max.
enum class Shrink : int { prox, prox_squared, project, project_dual };

}  // namespace fastperm
