#include "mutator_api/compiler/plugin/replace.h"

#include <llvm/Transforms/Utils/ModuleUtils.h>

#include "mutator_api/compiler/plugin/support.h"

namespace ecru {

using namespace llvm;

namespace {

constexpr char kMallocPrefix[] = "ecru_cc_malloc_for_";

bool AreAlike(Type *one, Type *other) {
  return one == other || (one->isPointerTy() && other->isPointerTy());
}

// A program may have a function of its own under a name such as getline. One
// that is declared without a prototype is taken to be libc's.
bool HaveLikeParameters(const FunctionType &declared,
                        const FunctionType &ours) {
  if (declared.isVarArg()) return declared.getNumParams() == 0;
  return std::equal(declared.param_begin(), declared.param_end(),
                    ours.param_begin(), ours.param_end(), AreAlike);
}

void DropBody(Function &function) {
  if (function.isDeclaration()) return;
  function.deleteBody();
  function.setComdat(nullptr);
}

// libstdc++'s own code moves the buffers of strings about, with no barrier. So
// they must not be collected, and libstdc++ is left to allocate them all.
void LeaveStringsToLibrary(Module &module) {
  for (const char *string : {"IcSt11char_traitsIcESaIcEE",  // char
                             "IwSt11char_traitsIwESaIwEE"}) {
    for (const char *member : {"9_M_createERmm", "7reserveEv"}) {
      Function *function = module.getFunction(
          (Twine("_ZNSt7__cxx1112basic_string") + string + member).str());
      if (function) DropBody(*function);
    }
  }
}

// libstdc++ would call the program's own operator, whose malloc is collected,
// and keep the result where it is not scanned.
void DropOwnOperators(Module &module, const Module &bundle) {
  bool any = false;
  for (Function &function : module) {
    StringRef name = function.getName();
    if (!function.isDeclarationForLinker() && !function.hasLocalLinkage() &&
        (name.find("_Zn") == 0 || name.find("_Zd") == 0) &&
        bundle.getFunction((kMallocPrefix + name).str())) {
      DropBody(function);
      any = true;
    }
  }
  if (!any) return;
  errs() << module.getSourceFileName()
         << ": warning: --ecru-malloc takes the place of the global operators "
            "new and delete that are defined here\n";
}

// The driver looks for this text when it links: in bitcode as the name, and in
// a stripped library as the contents.
void MarkAsUsingMalloc(Module &module) {
  StringRef name = "ecru_cc_uses_malloc";
  Constant *text = ConstantDataArray::getString(module.getContext(), name);
  auto *mark = new GlobalVariable(module, text->getType(), true,
                                  GlobalValue::WeakODRLinkage, text, name);
  mark->setVisibility(GlobalValue::HiddenVisibility);
  mark->setComdat(module.getOrInsertComdat(mark->getName()));
}

// Without ecru-posix a new thread's argument would be lost. The linker's error
// then names what is missing.
void RequirePosixForThreads(Module &module) {
  if (none_of(module, [](const Function &function) {
        StringRef name = function.getName();
        return name == "pthread_create" || name == "thrd_create" ||
               name.find("_ZNSt6thread15_M_start_thread") == 0;
      })) {
    return;
  }
  Constant *needed = module.getOrInsertGlobal(
      "ecru_posix_must_be_linked", Type::getInt8Ty(module.getContext()));
  appendToUsed(module, new GlobalVariable(module, needed->getType(), true,
                                          GlobalValue::PrivateLinkage, needed,
                                          "ecru.posix"));
}

}  // namespace

bool ReplaceFunctions(Module &module, bool with_malloc) {
  std::unique_ptr<Module> bundle = LoadBundle(Bundle::kReplacements, module);
  if (!bundle) return false;
  if (with_malloc) DropOwnOperators(module, *bundle);
  for (Function &function : module) {
    // A weak declaration is there to be compared with NULL.
    if (!function.isDeclarationForLinker() ||
        function.hasExternalWeakLinkage()) {
      continue;
    }
    std::string name =
        GlobalValue::dropLLVMManglingEscape(function.getName()).str();
    Function *ours = bundle->getFunction("ecru_cc_for_" + name);
    if (!ours && with_malloc) {
      ours = bundle->getFunction(kMallocPrefix + name);
    }
    if (ours && !module.getFunction(ours->getName()) &&
        HaveLikeParameters(*function.getFunctionType(),
                           *ours->getFunctionType())) {
      DropBody(function);
      function.setName(ours->getName());
    }
  }
  if (with_malloc) {
    LeaveStringsToLibrary(module);
    MarkAsUsingMalloc(module);
    RequirePosixForThreads(module);
  }
  LinkBundle(std::move(bundle), module);
  return true;
}

}  // namespace ecru
