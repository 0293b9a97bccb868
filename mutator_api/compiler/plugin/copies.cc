#include "mutator_api/compiler/plugin/copies.h"

#include <llvm/IR/InstIterator.h>

#include "mutator_api/compiler/plugin/support.h"
#include "mutator_api/compiler/plugin/writes.h"

namespace ecru {

using namespace llvm;

namespace {

constexpr uint64_t kMostExpandedBytes = 128;

// All are loaded before any is stored, since the two ranges may overlap.
void Expand(MemTransferInst &copy, uint64_t bytes) {
  IRBuilder<> builder(&copy);
  Type *byte = builder.getInt8Ty();
  auto address = [&](Value *start, uint64_t offset, Type *type) {
    return builder.CreatePointerCast(
        builder.CreateConstInBoundsGEP1_64(byte, start, offset),
        PointerType::getUnqual(type));
  };
  SmallVector<std::pair<uint64_t, Value *>, 16> parts;
  for (uint64_t offset = 0, size = kWordBytes; offset < bytes; offset += size) {
    while (offset + size > bytes) size /= 2;
    Type *type = builder.getIntNTy(8 * size);
    if (size == kWordBytes) type = PointerType::getUnqual(byte);
    parts.emplace_back(
        offset, builder.CreateAlignedLoad(
                    type, address(copy.getRawSource(), offset, type),
                    commonAlignment(copy.getSourceAlign().valueOrOne(), offset),
                    copy.isVolatile()));
  }
  for (auto [offset, value] : parts) {
    builder.CreateAlignedStore(
        value, address(copy.getRawDest(), offset, value->getType()),
        commonAlignment(copy.getDestAlign().valueOrOne(), offset),
        copy.isVolatile());
  }
  copy.eraseFromParent();
}

}  // namespace

// Where the words of the source lie is known only if it is aligned, or is one
// word. Other copies are left for the run time.
bool KeepWordsWhole(Function &function) {
  bool changed = false;
  for (Instruction &instruction :
       make_early_inc_range(instructions(function))) {
    auto *copy = dyn_cast<MemTransferInst>(&instruction);
    auto *length = copy ? dyn_cast<ConstantInt>(copy->getLength()) : nullptr;
    if (!length || !MayCopyPointer(*copy)) continue;
    uint64_t bytes = length->getZExtValue();
    bool aligned = copy->getSourceAlign().valueOrOne() >= kWordBytes;
    if (bytes == kWordBytes || (aligned && bytes <= kMostExpandedBytes)) {
      Expand(*copy, bytes);
    } else if (aligned || copy->getDestAlign().valueOrOne() >= kWordBytes) {
      CallMove(*copy);
    } else {
      continue;
    }
    changed = true;
  }
  return changed;
}

void CallMove(MemTransferInst &copy) {
  IRBuilder<> builder(&copy);
  Value *bytes = builder.CreateZExt(copy.getLength(), builder.getInt64Ty());
  CallSupport(builder, "ecru_cc_move",
              {copy.getRawDest(), copy.getRawSource(), bytes});
  copy.eraseFromParent();
}

}  // namespace ecru
