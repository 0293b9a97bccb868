#include "mutator_api/compiler/plugin/support.h"

#include <llvm/Bitcode/BitcodeReader.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/Linker/Linker.h>
#include <llvm/Transforms/Utils/BasicBlockUtils.h>
#include <llvm/Transforms/Utils/CallPromotionUtils.h>
#include <llvm/Transforms/Utils/Cloning.h>

// The assembler finds the files on the include path.
#define EMBED(name)                                                            \
  __asm__(".pushsection .rodata\n.balign 8\necru_" #name ":\n.incbin \"" #name \
          ".bc\"\necru_" #name "_end:\n.popsection");                          \
  extern "C" __attribute__((visibility("hidden"))) const char ecru_##name[],   \
      ecru_##name##_end[]

EMBED(replacements);
EMBED(support);

namespace ecru {

using namespace llvm;

namespace {

StringRef BitcodeOf(Bundle bundle) {
  auto between = [](const char *start, const char *end) {
    return StringRef(start, end - start);
  };
  return bundle == Bundle::kSupport
             ? between(ecru_support, ecru_support_end)
             : between(ecru_replacements, ecru_replacements_end);
}

// The linker keeps one copy in each program or shared library. So the function
// stays compiled for any processor, whatever this module is for.
void Share(Function &function) {
  if (function.isDeclarationForLinker() || function.hasLocalLinkage()) return;
  function.setLinkage(GlobalValue::LinkOnceODRLinkage);
  function.setVisibility(GlobalValue::HiddenVisibility);
  function.setComdat(
      function.getParent()->getOrInsertComdat(function.getName()));
}

}  // namespace

std::unique_ptr<Module> LoadBundle(Bundle which, Module &module) {
  std::unique_ptr<Module> bundle = cantFail(parseBitcodeFile(
      MemoryBufferRef(BitcodeOf(which), "ecru"), module.getContext()));
  Triple ours(bundle->getTargetTriple());
  Triple theirs(module.getTargetTriple());
  if (ours.getArch() != theirs.getArch() || !theirs.isOSLinux() ||
      module.getDataLayout().getPointerSize() != sizeof(void *)) {
    module.getContext().emitError("ecru-cc compiles for " + ours.str() +
                                  " only, not for " + theirs.str());
    return nullptr;
  }
  bundle->setTargetTriple(module.getTargetTriple());
  bundle->setDataLayout(module.getDataLayout());
  for (const char *name : {"llvm.module.flags", "llvm.ident"}) {
    if (NamedMDNode *node = bundle->getNamedMetadata(name)) {
      bundle->eraseNamedMetadata(node);
    }
  }
  for (Function &function : *bundle) Share(function);
  return bundle;
}

void LinkBundle(std::unique_ptr<Module> bundle, Module &module) {
  // The linker reports its own errors.
  Linker::linkModules(module, std::move(bundle), Linker::LinkOnlyNeeded);
}

bool IsOurs(const Function &function) {
  return function.getName().find("ecru_cc_") == 0;
}

CallInst *CallSupport(IRBuilder<> &builder, StringRef name,
                      ArrayRef<Value *> arguments, Type *result) {
  SmallVector<Value *, 4> values;
  SmallVector<Type *, 4> types;
  Type *address = PointerType::getUnqual(builder.getInt8Ty());
  for (Value *value : arguments) {
    if (value->getType()->isPointerTy()) {
      value = builder.CreatePointerCast(value, address);
    }
    values.push_back(value);
    types.push_back(value->getType());
  }
  FunctionType *type =
      FunctionType::get(result ? result : builder.getVoidTy(), types, false);
  Module *module = builder.GetInsertBlock()->getModule();
  CallInst *call =
      builder.CreateCall(module->getOrInsertFunction(name, type), values);
  call->setDoesNotThrow();
  return call;
}

Function *CalleeOf(const CallBase &call) {
  return dyn_cast<Function>(call.getCalledOperand()->stripPointerCasts());
}

void InlineOurs(Function &function,
                function_ref<bool(const Function &)> wanted) {
  SmallVector<CallBase *, 32> calls;
  for (Instruction &instruction : instructions(function)) {
    if (auto *call = dyn_cast<CallBase>(&instruction)) calls.push_back(call);
  }
  // Each moves the rest of its block, which is short if the last comes first.
  while (!calls.empty()) {
    CallBase *call = calls.pop_back_val();
    Function *callee = CalleeOf(*call);
    if (!callee || callee->isDeclaration() || !IsOurs(*callee) ||
        !wanted(*callee)) {
      continue;
    }
    if (call->getCalledFunction() != callee) {
      if (!isLegalToPromote(*call, callee)) continue;
      promoteCall(*call, callee);
    }
    InlineFunctionInfo info;
    InlineFunction(*call, info);
    calls.append(info.InlinedCallSites);
  }
}

bool MoveAfter(IRBuilder<> &builder, Instruction &instruction) {
  if (auto *invoke = dyn_cast<InvokeInst>(&instruction)) {
    BasicBlock *next = invoke->getNormalDest();
    if (!next->getSinglePredecessor()) {
      next = SplitEdge(invoke->getParent(), next);
    }
    builder.SetInsertPoint(&*next->getFirstInsertionPt());
  } else {
    auto *call = dyn_cast<CallInst>(&instruction);
    if (instruction.isTerminator() || (call && call->isMustTailCall())) {
      return false;
    }
    builder.SetInsertPoint(instruction.getNextNode());
  }
  builder.SetCurrentDebugLocation(instruction.getDebugLoc());
  return true;
}

}  // namespace ecru
