// The choice between instruction sets. This header and isa.cpp are compiled for the baseline CPU.
#pragma once

namespace fastperm {

// In increasing order of width: a CPU that runs one runs all before it.
enum class Isa : int { portable, avx2, avx512 };
constexpr int kInstructionSets = 3;

Isa widest_isa();  // that this CPU and its operating system support
Isa current_isa();
void use_isa(Isa isa);  // capped at widest_isa()

}  // namespace fastperm
