// Prepares copies of a known size for the optimiser. Left alone, it may cut one
// at the fields that the program happens to use, and a pointer in a union is
// then stored in halves, which no barrier knows for a pointer.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_COPIES_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_COPIES_H

#include <llvm/IR/IntrinsicInst.h>

namespace ecru {

// Turns short copies into loads and stores of pointers, which the optimiser
// does not cut, and long ones into calls. Returns whether there were any.
bool KeepWordsWhole(llvm::Function &function);

// Replaces the copy with a call that has the barrier.
void CallMove(llvm::MemTransferInst &copy);

}  // namespace ecru

#endif
