#include "mutator_api/compiler/plugin/checks.h"

#include <llvm/Demangle/Demangle.h>
#include <llvm/IR/DebugInfoMetadata.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/Support/Path.h>
#include <llvm/Support/xxhash.h>

#include <map>

#include "mutator_api/compiler/plugin/support.h"
#include "mutator_api/compiler/plugin/writes.h"

namespace ecru {

using namespace llvm;

namespace {

// Makes the module's struct ecru_abi_site for each line that has a store.
class Sites {
 public:
  explicit Sites(Module &module) : module_(module) {}

  Constant *Of(const Instruction &store, IRBuilder<> &builder) {
    const DILocation *place = store.getDebugLoc().get();
    std::string file =
        place ? place->getFilename().str() : module_.getSourceFileName();
    std::string function = demangle(store.getFunction()->getName().str());
    unsigned line = place ? place->getLine() : 0;
    // A header has many paths, and a template many names.
    uint64_t id = xxHash64(
        sys::path::filename(file).str() + ":" + std::to_string(line) + ":" +
        (place ? place->getScope()->getSubprogram()->getName().str()
               : function));
    Constant *&site = sites_[id];
    if (site) return site;
    Constant *fields = ConstantStruct::getAnon(
        {builder.getInt64(id), Text(file, builder), Text(function, builder),
         builder.getInt32(line), builder.getInt32(0)});
    site = new GlobalVariable(module_, fields->getType(), false,
                              GlobalValue::PrivateLinkage, fields, "ecru.site");
    return site;
  }

 private:
  Constant *Text(const std::string &text, IRBuilder<> &builder) {
    Constant *&constant = texts_[text];
    if (!constant) constant = builder.CreateGlobalString(text, "ecru.text");
    return constant;
  }

  Module &module_;
  std::map<uint64_t, Constant *> sites_;
  std::map<std::string, Constant *> texts_;
};

// A copy by the compiler, or one that a replacement has had a library make.
bool IsCheckedCopy(const CallBase &call) {
  auto *copy = dyn_cast<MemTransferInst>(&call);
  Function *callee = CalleeOf(call);
  return copy ? MayCopyPointer(*copy)
              : callee && callee->getName() == "ecru_cc_copied";
}

void CheckCopies(Function &function, Sites &sites) {
  SmallVector<CallBase *, 16> calls;
  for (Instruction &instruction : instructions(function)) {
    auto *call = dyn_cast<CallBase>(&instruction);
    if (call && (IsCheckedCopy(*call) || MayCallMemcpy(*call)) &&
        !IsPlain(*call) && !IsRoot(call->getArgOperand(0))) {
      calls.push_back(call);
    }
  }
  for (CallBase *call : calls) {
    IRBuilder<> builder(call);
    if (!MoveAfter(builder, *call)) continue;
    Value *site = sites.Of(*call, builder);
    Value *to = call->getArgOperand(0);
    Value *bytes =
        builder.CreateZExt(call->getArgOperand(2), builder.getInt64Ty());
    if (call->isIndirectCall()) {
      CallSupport(builder, "ecru_cc_check_mover",
                  {site, call->getCalledOperand(), to, bytes});
    } else {
      CallSupport(builder, "ecru_cc_check_copy", {site, to, bytes});
    }
  }
}

void CheckWrites(Function &function, Sites &sites) {
  for (const Write &write : FindWrites(function)) {
    if (IsRoot(write.address) || IsPlain(*write.instruction)) continue;
    IRBuilder<> builder(write.instruction);
    for (const WrittenWord &word : WordsOf(write, builder)) {
      CallSupport(
          builder, "ecru_cc_check",
          {sites.Of(*write.instruction, builder), word.slot, word.value});
    }
  }
}

}  // namespace

void AddChecks(Module &module) {
  Sites sites(module);
  for (Function &function : module) {
    if (function.isDeclaration() || IsOurs(function)) continue;
    CheckWrites(function, sites);
    CheckCopies(function, sites);
  }
}

}  // namespace ecru
