// The kernels that serve several functions are told which by `Options::variant`.
#pragma once

namespace fastperm {

// Of ordered_gauge.
enum class Oracle : int { norm, dual_norm, subgradient, lmo };

// Of shrink.
enum class Shrink : int { prox, prox_squared, project, project_dual };

}  // namespace fastperm
