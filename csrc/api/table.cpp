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

constexpr bool variants_leave_room_for_flags() {
  for (const Traits& traits : kTraits) {
    if (traits.variant & traits.flags) return false;
  }
  return true;
}

static_assert(variants_leave_room_for_flags(), "a function's flags are added to its variant, so they may share no bit");
static_assert(int(Order::weak) == kWeak && int(Order::with_signs) == kSigned, "flags are passed on as the variant");
static_assert(int(Soft::kl) == kKl && int(Soft::descending) == kDescending, "flags are passed on as the variant");

}  // namespace fastperm
