// The kernels that serve several functions are told which by `Options::variant`.
#pragma once

namespace fastperm {

// The second and third have the values of the caller's flags. The last two compare magnitudes, and `prox` gives what
// the projection takes away.
enum class Order : int { plain = 0, weak = 1, with_signs = 2, prox = 3 };

// Bits, with the values of the caller's flags.
enum class Soft : int { kl = 8, descending = 16 };

}  // namespace fastperm
