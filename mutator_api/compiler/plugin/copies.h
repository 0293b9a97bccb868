// Keeps the optimiser from cutting pointers in two. Left alone, it cuts copies
// and variables at the fields that the program happens to use. A pointer in a
// union is then held and stored in halves, which nothing knows for a pointer.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_COPIES_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_COPIES_H

#include <llvm/IR/IntrinsicInst.h>

namespace ecru {

// Turns short copies into loads and stores of pointers, which the optimiser
// does not cut, and long ones into calls. Each word of a union in a variable
// gets such a store too. Returns whether anything has changed.
bool KeepWordsWhole(llvm::Function &function);

// Replaces the copy with a call that has the barrier.
void CallMove(llvm::MemTransferInst &copy);

}  // namespace ecru

#endif
