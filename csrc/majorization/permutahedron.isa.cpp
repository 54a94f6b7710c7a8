// Projection onto the permutahedron of parameter * u, and the prox of the ordered norm.
#include "majorization/by_sorting.hpp"

namespace fastperm::FASTPERM_ISA {

FASTPERM_DEFINE_KERNEL(permutahedron, project_by_sorting);

}  // namespace fastperm::FASTPERM_ISA
