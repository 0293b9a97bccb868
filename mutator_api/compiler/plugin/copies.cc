#include "mutator_api/compiler/plugin/copies.h"

#include <llvm/IR/InstIterator.h>

#include "mutator_api/compiler/plugin/support.h"
#include "mutator_api/compiler/plugin/writes.h"

namespace ecru {

using namespace llvm;

namespace {

constexpr uint64_t kMostExpandedBytes = 128;

// A larger variable is not expected to be kept in registers.
constexpr uint64_t kMostSplitBytes = 1024;

Value *AddressOf(IRBuilder<> &builder, Value *start, uint64_t offset,
                 Type *type) {
  Type *byte = builder.getInt8Ty();
  start = builder.CreatePointerCast(start, PointerType::getUnqual(byte));
  return builder.CreatePointerCast(
      builder.CreateConstInBoundsGEP1_64(byte, start, offset),
      PointerType::getUnqual(type));
}

// All are loaded before any is stored, since the two ranges may overlap.
void Expand(MemTransferInst &copy, uint64_t bytes) {
  IRBuilder<> builder(&copy);
  Type *byte = builder.getInt8Ty();
  SmallVector<std::pair<uint64_t, Value *>, 16> parts;
  for (uint64_t offset = 0, size = kWordBytes; offset < bytes; offset += size) {
    while (offset + size > bytes) size /= 2;
    Type *type = builder.getIntNTy(8 * size);
    if (size == kWordBytes) type = PointerType::getUnqual(byte);
    parts.emplace_back(
        offset, builder.CreateAlignedLoad(
                    type, AddressOf(builder, copy.getRawSource(), offset, type),
                    commonAlignment(copy.getSourceAlign().valueOrOne(), offset),
                    copy.isVolatile()));
  }
  for (auto [offset, value] : parts) {
    builder.CreateAlignedStore(
        value, AddressOf(builder, copy.getRawDest(), offset, value->getType()),
        commonAlignment(copy.getDestAlign().valueOrOne(), offset),
        copy.isVolatile());
  }
  copy.eraseFromParent();
}

// Where the words of the source lie is known only if it is aligned, or is one
// word. Other copies are left for the run time.
bool KeepCopiesWhole(Function &function) {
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

void FindUnionWords(Type *type, uint64_t offset, const DataLayout &layout,
                    SmallVectorImpl<uint64_t> &words) {
  if (auto *array = dyn_cast<ArrayType>(type)) {
    uint64_t step = layout.getTypeAllocSize(array->getElementType());
    for (uint64_t i = 0; i < array->getNumElements(); i++) {
      FindUnionWords(array->getElementType(), offset + i * step, layout, words);
    }
  }
  auto *structure = dyn_cast<StructType>(type);
  if (!structure) return;
  const StructLayout *fields = layout.getStructLayout(structure);
  if (structure->hasName() && structure->getName().find("union.") == 0) {
    uint64_t end = offset + fields->getSizeInBytes();
    for (uint64_t word = alignTo(offset, kWordBytes); word + kWordBytes <= end;
         word += kWordBytes) {
      words.push_back(word);
    }
    return;
  }
  for (unsigned i = 0; i < structure->getNumElements(); i++) {
    FindUnionWords(structure->getElementType(i),
                   offset + fields->getElementOffset(i), layout, words);
  }
}

// A word that may be overwritten in part stays in memory, which a volatile load
// sees to. In registers its two parts could be kept apart until it is used.
void KeepInMemory(AllocaInst &variable, Value *address,
                  ArrayRef<uint64_t> words) {
  const DataLayout &layout = variable.getModule()->getDataLayout();
  for (User *user : SmallVector<User *, 8>(address->users())) {
    if (isa<BitCastInst, GetElementPtrInst>(user)) {
      KeepInMemory(variable, user, words);
    }
    auto *store = dyn_cast<StoreInst>(user);
    if (!store || store->getPointerOperand() != address ||
        layout.getTypeStoreSize(store->getValueOperand()->getType()) >=
            kWordBytes) {
      continue;
    }
    APInt offset(layout.getIndexSizeInBits(0), 0);
    Value *start =
        address->stripAndAccumulateConstantOffsets(layout, offset, true);
    uint64_t word = alignDown(offset.getZExtValue(), kWordBytes);
    if (start != &variable || !is_contained(words, word)) continue;
    IRBuilder<> builder(store);
    Type *pointer = PointerType::getUnqual(builder.getInt8Ty());
    builder.CreateLoad(pointer, AddressOf(builder, &variable, word, pointer),
                       true);
  }
}

// What is stored is undefined, so no code comes of it.
bool KeepUnionsWhole(AllocaInst &variable) {
  const DataLayout &layout = variable.getModule()->getDataLayout();
  Type *type = variable.getAllocatedType();
  if (!type->isAggregateType() || variable.isArrayAllocation() ||
      variable.getAlign() < kWordBytes ||
      layout.getTypeAllocSize(type) > kMostSplitBytes) {
    return false;
  }
  SmallVector<uint64_t, 8> words;
  FindUnionWords(type, 0, layout, words);
  if (words.empty()) return false;
  KeepInMemory(variable, &variable, words);
  Instruction *code = &variable;
  while (isa<AllocaInst>(code)) code = code->getNextNode();
  IRBuilder<> builder(code);
  Type *pointer = PointerType::getUnqual(builder.getInt8Ty());
  for (uint64_t offset : words) {
    builder.CreateStore(UndefValue::get(pointer),
                        AddressOf(builder, &variable, offset, pointer));
  }
  return true;
}

}  // namespace

bool KeepWordsWhole(Function &function) {
  if (function.isDeclaration()) return false;
  bool changed = KeepCopiesWhole(function);
  for (Instruction &instruction : function.getEntryBlock()) {
    auto *variable = dyn_cast<AllocaInst>(&instruction);
    if (variable && !function.hasOptNone())
      changed |= KeepUnionsWhole(*variable);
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
