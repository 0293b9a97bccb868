// The pass plugin behind ecru-cc: what it does at which point of the pipeline.
// With link-time optimisation all of it happens before the link.
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Support/CommandLine.h>
#if __has_include(<llvm/Plugins/PassPlugin.h>)
#include <llvm/Plugins/PassPlugin.h>
#else
#include <llvm/Passes/PassPlugin.h>
#endif

#include "mutator_api/compiler/plugin/barriers.h"
#include "mutator_api/compiler/plugin/checks.h"
#include "mutator_api/compiler/plugin/copies.h"
#include "mutator_api/compiler/plugin/liveness.h"
#include "mutator_api/compiler/plugin/replace.h"
#include "mutator_api/compiler/plugin/support.h"
#include "mutator_api/compiler/plugin/writes.h"

namespace ecru {

using namespace llvm;

namespace {

cl::opt<bool> with_malloc("ecru-malloc", cl::desc("Send malloc to Ecru"));
cl::opt<bool> with_checks("ecru-check", cl::desc("Report plain stores"));

// Bitcode may be compiled again. Each mark says that a pass has run on it.
constexpr char kPrepared[] = "ecru.prepared";
constexpr char kFinished[] = "ecru.finished";

bool HasCode(const Function &function) {
  return !function.isDeclaration() &&
         !function.hasFnAttribute(Attribute::Naked);
}

// Such a pass runs at -O0 too.
template <typename Pass>
struct Required : PassInfoMixin<Pass> {
  static bool isRequired() { return true; }
};

struct Prepare : Required<Prepare> {
  static PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
    if (module.getNamedMetadata(kPrepared) ||
        !ReplaceFunctions(module, with_malloc)) {
      return PreservedAnalyses::all();
    }
    module.getOrInsertNamedMetadata(kPrepared);
    for (Function &function : module) {
      // What is inlined is reported at the line of the call.
      if (with_checks && !IsOurs(function)) {
        InlineOurs(function, [](const Function &) { return true; });
      }
      MarkPlainWrites(function);
    }
    if (with_checks) AddChecks(module);
    for (Function &function : module) {
      KeepWordsWhole(function);
      PinUnalignedPointers(function);
    }
    return PreservedAnalyses::none();
  }
};

// Inlining makes the sizes of more copies known.
struct PrepareInlined : PassInfoMixin<PrepareInlined> {
  static PreservedAnalyses run(Function &function, FunctionAnalysisManager &) {
    bool changed = !function.getParent()->getNamedMetadata(kFinished) &&
                   KeepWordsWhole(function);
    return changed ? PreservedAnalyses::none() : PreservedAnalyses::all();
  }
};

void InlineSupport(Module &module) {
  auto is_inlined = [](const Function &callee) {
    return callee.hasFnAttribute(Attribute::AlwaysInline);
  };
  for (Function &function : module) {
    if (!function.hasMinSize()) InlineOurs(function, is_inlined);
  }
  for (Function &function : make_early_inc_range(module)) {
    function.removeDeadConstantUsers();
    if (IsOurs(function) && function.use_empty()) function.eraseFromParent();
  }
}

struct Finish : Required<Finish> {
  static PreservedAnalyses run(Module &module,
                               ModuleAnalysisManager &analyses) {
    if (!module.getNamedMetadata(kPrepared) ||
        module.getNamedMetadata(kFinished)) {
      return PreservedAnalyses::all();
    }
    module.getOrInsertNamedMetadata(kFinished);
    FunctionAnalysisManager &of_functions =
        analyses.getResult<FunctionAnalysisManagerModuleProxy>(module)
            .getManager();
    for (Function &function : module) {
      if (!HasCode(function)) continue;
      KeepPointersVisible(
          function, of_functions.getResult<TargetLibraryAnalysis>(function));
      AddBarriers(function);
    }
    LinkBundle(LoadBundle(Bundle::kSupport, module), module);
    InlineSupport(module);
    return PreservedAnalyses::none();
  }
};

// What else the callbacks are given differs between versions of LLVM.
void AddToPipeline(PassBuilder &pipeline) {
  pipeline.registerPipelineStartEPCallback(
      [](ModulePassManager &passes, auto...) { passes.addPass(Prepare()); });
  pipeline.registerCGSCCOptimizerLateEPCallback(
      [](CGSCCPassManager &passes, auto...) {
        passes.addPass(createCGSCCToFunctionPassAdaptor(PrepareInlined()));
      });
  pipeline.registerOptimizerLastEPCallback(
      [](ModulePassManager &passes, auto...) { passes.addPass(Finish()); });
}

}  // namespace
}  // namespace ecru

extern "C" __attribute__((visibility("default"))) llvm::PassPluginLibraryInfo
llvmGetPassPluginInfo() {
  return {LLVM_PLUGIN_API_VERSION, "ecru", LLVM_VERSION_STRING,
          ecru::AddToPipeline};
}
