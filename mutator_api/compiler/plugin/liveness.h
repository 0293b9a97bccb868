// Keeps the optimiser from hiding an object's last pointer from the scan.
//
// It may compute p[i - 1000] from p - 1000, or walk two arrays with one pointer
// and their difference, and then drop p. So wherever an address is computed
// from a pointer, that pointer is made to stay in a register or on the stack
// until the address has been used. An empty assembly statement does that.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_LIVENESS_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_LIVENESS_H

#include <llvm/Analysis/TargetLibraryInfo.h>
#include <llvm/IR/IRBuilder.h>

namespace ecru {

void KeepPointersVisible(llvm::Function &function,
                         const llvm::TargetLibraryInfo &library);

// Stores the value in a slot of its own, where it stays until it is stored
// again or the function returns.
void CopyToFrame(llvm::IRBuilder<> &builder, llvm::Value *value);

}  // namespace ecru

#endif
