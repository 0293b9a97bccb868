// The C code that the plugin carries as bitcode, and links into each module as
// far as it is needed. So an object file needs no library but Ecru.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_SUPPORT_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_SUPPORT_H

#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/Module.h>

#include <memory>

namespace ecru {

// What is in ../replacements and in ../support.
enum class Bundle { kReplacements, kSupport };

// Null, after an error has been reported, if it is for another processor.
std::unique_ptr<llvm::Module> LoadBundle(Bundle which, llvm::Module &module);

void LinkBundle(std::unique_ptr<llvm::Module> bundle, llvm::Module &module);

// Whether the function comes from a bundle.
bool IsOurs(const llvm::Function &function);

// Calls a function of ../support/support.h. Each pointer is passed as a void *.
llvm::CallInst *CallSupport(llvm::IRBuilder<> &builder, llvm::StringRef name,
                            llvm::ArrayRef<llvm::Value *> arguments,
                            llvm::Type *result = nullptr);

// The function that a call names, even through a cast. Null if it is indirect.
llvm::Function *CalleeOf(const llvm::CallBase &call);

// Inlines the calls of our functions for which `wanted` holds.
void InlineOurs(llvm::Function &function,
                llvm::function_ref<bool(const llvm::Function &callee)> wanted);

// Puts the builder just after the instruction, with its source line. Returns
// false if nothing can follow it.
bool MoveAfter(llvm::IRBuilder<> &builder, llvm::Instruction &instruction);

}  // namespace ecru

#endif
