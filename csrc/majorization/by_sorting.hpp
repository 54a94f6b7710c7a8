// The projection onto a permutahedron, and the prox of the ordered norm, for any rows: by a sort and an isotonic
// regression.
#pragma once

#include "runtime/kernel.hpp"

namespace fastperm::FASTPERM_ISA {

// The variant is an Order. Short rows go across lanes if `rows.batch_size` allows.
template <class T>
void project_by_sorting(const Rows<T>& rows);

}  // namespace fastperm::FASTPERM_ISA
