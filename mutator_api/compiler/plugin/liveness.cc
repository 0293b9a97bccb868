#include "mutator_api/compiler/plugin/liveness.h"

#include <llvm/ADT/DenseSet.h>
#include <llvm/Analysis/LoopInfo.h>
#include <llvm/IR/Dominators.h>
#include <llvm/IR/InlineAsm.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/IR/Operator.h>
#include <llvm/Transforms/Utils/LoopUtils.h>

#include "mutator_api/compiler/plugin/support.h"
#include "mutator_api/compiler/plugin/writes.h"

namespace ecru {

using namespace llvm;

namespace {

constexpr unsigned kMostMerges = 64;

void UseInRegisters(IRBuilder<> &builder, ArrayRef<Value *> values) {
  SmallVector<Type *, 2> types;
  for (Value *value : values) types.push_back(value->getType());
  auto *type = FunctionType::get(builder.getVoidTy(), types, false);
  CallInst *use = builder.CreateCall(
      InlineAsm::get(type, "", values.size() == 1 ? "r" : "r,r", true), values);
  use->setDoesNotThrow();
  use->setOnlyAccessesInaccessibleMemory();
}

bool IsRealCall(const Instruction &instruction) {
  return isa<CallBase>(instruction) && !isa<IntrinsicInst>(instruction) &&
         !cast<CallBase>(instruction).isInlineAsm();
}

// The next call, or the end of the block. One use there serves all before it.
Instruction &EndOfStretch(Instruction &start) {
  Instruction *end = &start;
  while (!end->isTerminator() && !IsRealCall(*end)) end = end->getNextNode();
  return *end;
}

// The pointer that an address is computed from. The address is `computed`
// unless it is that of a field, which is as good as the pointer.
struct Origin {
  Value *pointer;
  bool computed;
};

class Keeper {
 public:
  Keeper(Function &function, const TargetLibraryInfo &library)
      : function_(function),
        library_(library),
        dominators_(function),
        loops_(dominators_) {}

  void Run() {
    for (Loop *loop : loops_.getLoopsInPreorder()) {
      formDedicatedExitBlocks(loop, &dominators_, &loops_, nullptr, false);
    }
    SmallVector<Instruction *, 64> users;
    for (Instruction &user : instructions(function_)) {
      if (dominators_.isReachableFromEntry(user.getParent())) {
        users.push_back(&user);
      }
    }
    for (Instruction *user : users) Visit(*user);
    // This may split edges, which the analyses would not know of.
    for (auto [call, pointer] : after_calls_) {
      IRBuilder<> builder(call);
      if (MoveAfter(builder, *call)) UseInRegisters(builder, pointer);
    }
  }

 private:
  void Visit(Instruction &user) {
    auto *call = dyn_cast<CallBase>(&user);
    if (call && call->hasFnAttr(Attribute::ReturnsTwice)) SpillAcross(*call);
    if (!isa<LoadInst, StoreInst, AtomicRMWInst, AtomicCmpXchgInst, ReturnInst>(
            user) &&
        (!call || call->isInlineAsm() || call->isLifetimeStartOrEnd())) {
      return;
    }
    bool disguises = call && MayDisguiseArguments(*call);
    for (Value *address : call ? call->args() : user.operands()) {
      if (!address->getType()->isPtrOrPtrVectorTy()) continue;
      Origin origin = OriginOf(address);
      if ((!origin.computed && !disguises) || isa<Constant>(origin.pointer) ||
          !origin.pointer->getType()->isPointerTy() || IsRoot(origin.pointer) ||
          KeepThroughLoop(user, origin.pointer)) {
        continue;
      }
      if (disguises) {
        after_calls_.emplace_back(call, origin.pointer);
      } else if (IsRealCall(user) || isa<ReturnInst>(user)) {
        KeepUntilComputed(user, origin.pointer, address);
      } else {
        KeepUntil(EndOfStretch(user), origin.pointer);
      }
    }
  }

  // libc's string functions may hold an address only as a difference.
  bool MayDisguiseArguments(const CallBase &call) const {
    Function *callee = CalleeOf(call);
    LibFunc known;
    return isa<MemIntrinsic>(call) ||
           (callee && library_.getLibFunc(callee->getName(), known));
  }

  static Origin StripOffsets(Value *address, const DataLayout &layout) {
    bool computed = false;
    while (isa<GEPOperator, BitCastOperator>(address)) {
      if (auto *step = dyn_cast<GEPOperator>(address)) {
        APInt offset(layout.getIndexSizeInBits(0), 0);
        computed |= step->getPointerAddressSpace() ||
                    !step->accumulateConstantOffset(layout, offset) ||
                    offset.isNegative();
      }
      address = cast<User>(address)->getOperand(0);
    }
    return {address, computed};
  }

  Origin OriginOf(Value *address) {
    Origin origin =
        StripOffsets(address, function_.getParent()->getDataLayout());
    while (isa<PHINode, SelectInst>(origin.pointer)) {
      auto [entry, is_new] = sources_.try_emplace(origin.pointer, nullptr);
      if (is_new) entry->second = OnlySource(cast<Instruction>(origin.pointer));
      if (!entry->second) break;
      origin = {entry->second, true};
    }
    return origin;
  }

  // The one pointer that all inputs of a phi or select are computed from, as
  // for a pointer that a loop advances. Null if there is none.
  Value *OnlySource(Instruction *merge) {
    const DataLayout &layout = function_.getParent()->getDataLayout();
    SmallPtrSet<Value *, 8> seen{merge};
    SmallVector<Instruction *, 8> merges{merge};
    Value *source = nullptr;
    while (!merges.empty() && seen.size() < kMostMerges) {
      Instruction *next = merges.pop_back_val();
      for (Value *input : drop_begin(next->operands(), isa<SelectInst>(next))) {
        Value *from = StripOffsets(input, layout).pointer;
        auto *inner = dyn_cast<Instruction>(from);
        if (!seen.insert(from).second || isa<Constant>(from)) continue;
        if (inner && isa<PHINode, SelectInst>(inner) &&
            !dominators_.dominates(inner, merge)) {
          merges.push_back(inner);
        } else if (source) {
          return nullptr;
        } else {
          source = from;
        }
      }
    }
    bool found =
        merges.empty() && source && dominators_.dominates(source, merge);
    return found ? source : nullptr;
  }

  // A pointer from outside a loop is kept until the loop's exits, so that it
  // takes no register within. Returns false if that is not possible.
  bool KeepThroughLoop(Instruction &user, Value *pointer) {
    auto *definition = dyn_cast<Instruction>(pointer);
    Loop *outermost = nullptr;
    for (Loop *loop = loops_.getLoopFor(user.getParent());
         loop && !(definition && loop->contains(definition));
         loop = loop->getParentLoop()) {
      if (!loop->hasNoExitBlocks()) outermost = loop;
    }
    if (!outermost) return false;
    SmallVector<BasicBlock *, 4> exits;
    outermost->getUniqueExitBlocks(exits);
    bool kept = false;
    for (BasicBlock *exit : exits) {
      Instruction &end = EndOfStretch(*exit->getFirstInsertionPt());
      if (!dominators_.dominates(pointer, &end)) continue;
      KeepUntil(end, pointer);
      kept = true;
    }
    return kept;
  }

  void KeepUntil(Instruction &end, Value *pointer) {
    if (!kept_.insert({&end, pointer}).second) return;
    IRBuilder<> builder(&end);
    UseInRegisters(builder, pointer);
  }

  // The callee or the caller takes over from there. Nothing may come between a
  // call that must be a tail call and its return.
  static void KeepUntilComputed(Instruction &user, Value *pointer,
                                Value *address) {
    if (isa<ReturnInst>(user) &&
        user.getParent()->getTerminatingMustTailCall()) {
      return;
    }
    IRBuilder<> builder(&user);
    if (address->getType()->isPointerTy()) {
      UseInRegisters(builder, {pointer, address});
    } else {
      UseInRegisters(builder, pointer);
    }
  }

  // What is needed only after a longjmp may be left in the jmp_buf alone, where
  // glibc scrambles a register. It gets a copy in the frame.
  void SpillAcross(CallBase &call) {
    SmallVector<Value *, 16> live;
    auto consider = [&](Value &value) {
      Type *type = value.getType();
      if (((type->isPointerTy() && !IsRoot(&value)) || type->isIntegerTy(64)) &&
          dominators_.dominates(&value, &call) &&
          any_of(value.users(), [&](User *user) {
            return !dominators_.dominates(user, &call);
          })) {
        live.push_back(&value);
      }
    };
    for (Argument &argument : function_.args()) consider(argument);
    for (Instruction &made : instructions(function_)) consider(made);
    IRBuilder<> builder(&call);
    for (Value *value : live) CopyToFrame(builder, value);
  }

  Function &function_;
  const TargetLibraryInfo &library_;
  DominatorTree dominators_;
  LoopInfo loops_;
  DenseMap<Value *, Value *> sources_;
  DenseSet<std::pair<Instruction *, Value *>> kept_;
  SmallVector<std::pair<CallBase *, Value *>, 16> after_calls_;
};

}  // namespace

void CopyToFrame(IRBuilder<> &builder, Value *value) {
  Function *function = builder.GetInsertBlock()->getParent();
  IRBuilder<> frame(&*function->getEntryBlock().begin());
  builder.CreateStore(value, frame.CreateAlloca(value->getType()), true);
}

void KeepPointersVisible(Function &function, const TargetLibraryInfo &library) {
  Keeper(function, library).Run();
}

}  // namespace ecru
