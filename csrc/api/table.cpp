#include "api/table.hpp"

namespace fastperm {

#define ROW_FUNCTION(name, kernel, ...) FASTPERM_DECLARE_BUILDS(Kernel, kernel)
#include "api/table.inc"
#undef ROW_FUNCTION

const Kernel* const kBuilds[kRowFunctions][kInstructionSets] = {
#define ROW_FUNCTION(name, kernel, ...) {FASTPERM_BUILDS(kernel)},
#include "api/table.inc"
#undef ROW_FUNCTION
};

static_assert(int(Order::weak) == kWeak && int(Order::with_signs) == kSigned, "flags are passed on as the variant");

}  // namespace fastperm
