// Adds the write barrier.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_BARRIERS_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_BARRIERS_H

#include <llvm/IR/Function.h>

namespace ecru {

// Before the optimiser, which may turn a store into a packed variable into
// shifts: pins the objects whose pointers are stored unaligned.
void PinUnalignedPointers(llvm::Function &function);

// After the optimiser, so that only the stores that remain get a barrier.
void AddBarriers(llvm::Function &function);

}  // namespace ecru

#endif
