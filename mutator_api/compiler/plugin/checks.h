// --ecru-check: has each plain store report itself if it needed the barrier.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_CHECKS_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_CHECKS_H

#include <llvm/IR/Module.h>

namespace ecru {

// Runs before the optimiser, so that the sites are those of the source.
void AddChecks(llvm::Module &module);

}  // namespace ecru

#endif
