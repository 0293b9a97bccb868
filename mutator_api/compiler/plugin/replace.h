// Sends calls of other libraries' functions to those in ../replacements.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_REPLACE_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_REPLACE_H

#include <llvm/IR/Module.h>

namespace ecru {

// Function pointers are redirected too. Returns false after an error.
bool ReplaceFunctions(llvm::Module &module, bool with_malloc);

}  // namespace ecru

#endif
