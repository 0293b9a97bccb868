#include "mutator_api/compiler/plugin/barriers.h"

#include <llvm/IR/InstIterator.h>
#include <llvm/IR/Operator.h>
#include <llvm/Transforms/Utils/Local.h>

#include "mutator_api/compiler/plugin/copies.h"
#include "mutator_api/compiler/plugin/liveness.h"
#include "mutator_api/compiler/plugin/support.h"
#include "mutator_api/compiler/plugin/writes.h"

namespace ecru {

using namespace llvm;

namespace {

// A variable's alignment is raised where that helps.
bool MakeAligned(Value *address, MaybeAlign promised, Instruction &access) {
  if (promised.valueOrOne() >= kWordBytes) return true;
  if (!address->getType()->isPointerTy()) return false;
  const DataLayout &layout = access.getModule()->getDataLayout();
  auto *variable = dyn_cast<AllocaInst>(address->stripInBoundsOffsets());
  if (variable && variable->getAlign() < kWordBytes) {
    variable->setAlignment(Align(kWordBytes));
  }
  return getKnownAlignment(address, layout, &access) >= kWordBytes;
}

// The data of an epoll_event is not aligned on x86-64. In a variable it is on
// its way to the kernel, and a pin would outlast its use. It gets an aligned
// copy in the frame instead.
bool IsInEpollEvent(const Value *address) {
  for (;;) {
    if (auto *field = dyn_cast<GEPOperator>(address)) {
      auto *type = dyn_cast<StructType>(field->getSourceElementType());
      if (type && type->hasName() && type->getName() == "struct.epoll_event") {
        return true;
      }
    } else if (!isa<BitCastOperator>(address)) {
      return false;
    }
    address = cast<User>(address)->getOperand(0);
  }
}

// The header's own stores are atomic, and have their barrier. The optimiser may
// let another marked store stand in for an unmarked one of the same pointer.
bool HasNoBarrier(const Write &write) {
  return IsPlain(*write.instruction) &&
         (write.instruction->isAtomic() ||
          write.value->getType()->isFloatingPointTy());
}

void AddBarrier(const Write &write) {
  IRBuilder<> builder(write.instruction);
  bool aligned =
      MakeAligned(write.address, write.alignment, *write.instruction);
  for (const WrittenWord &word : WordsOf(write, builder)) {
    if (!aligned) {
      CallSupport(builder, "ecru_cc_stored_unaligned", {word.slot, word.value});
    }
    CallSupport(builder,
                word.is_pointer && aligned ? "ecru_cc_stored_pointer"
                                           : "ecru_cc_stored_integer",
                {word.slot, word.value});
  }
}

// A copy into a root needs nothing, unless it may leave a pointer unaligned.
bool NeedsMove(MemTransferInst &copy) {
  return MayCopyPointer(copy) &&
         !(IsRoot(copy.getRawDest()) &&
           MakeAligned(copy.getRawDest(), copy.getDestAlign(), copy) &&
           MakeAligned(copy.getRawSource(), copy.getSourceAlign(), copy));
}

// The pointer may come from code that we have not compiled.
void AvoidMemcpy(CallBase &call) {
  IRBuilder<> builder(&call);
  Value *function = call.getCalledOperand();
  Value *chosen = CallSupport(builder, "ecru_cc_choose_mover", {function},
                              PointerType::getUnqual(builder.getInt8Ty()));
  call.setCalledOperand(builder.CreatePointerCast(chosen, function->getType()));
}

}  // namespace

void PinUnalignedPointers(Function &function) {
  for (const Write &write : FindWrites(function)) {
    if (IsPlain(*write.instruction) ||
        MakeAligned(write.address, write.alignment, *write.instruction)) {
      continue;
    }
    IRBuilder<> builder(write.instruction);
    // To take a variable's address would keep it out of the registers.
    bool is_variable =
        isa<AllocaInst>(write.address->stripInBoundsConstantOffsets());
    for (const WrittenWord &word : WordsOf(write, builder)) {
      if (is_variable && IsInEpollEvent(write.address)) {
        CopyToFrame(builder, word.value);
        continue;
      }
      CallInst *call = CallSupport(
          builder, "ecru_cc_stored_unaligned",
          {is_variable ? builder.getInt64(1) : word.slot, word.value});
      call->setOnlyAccessesInaccessibleMemory();
    }
  }
}

void AddBarriers(Function &function) {
  for (const Write &write : FindWrites(function)) {
    if (!IsRoot(write.address) && !HasNoBarrier(write)) AddBarrier(write);
  }
  for (Instruction &instruction :
       make_early_inc_range(instructions(function))) {
    if (auto *copy = dyn_cast<MemTransferInst>(&instruction)) {
      if (NeedsMove(*copy)) CallMove(*copy);
    } else if (auto *call = dyn_cast<CallBase>(&instruction)) {
      if (MayCallMemcpy(*call)) AvoidMemcpy(*call);
    }
  }
}

}  // namespace ecru
