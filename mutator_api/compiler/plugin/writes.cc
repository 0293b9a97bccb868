#include "mutator_api/compiler/plugin/writes.h"

#include <llvm/Analysis/ValueTracking.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/IR/Operator.h>

#include <optional>

#include "mutator_api/compiler/plugin/support.h"

namespace ecru {

using namespace llvm;

namespace {

constexpr unsigned kWordBits = 8 * kWordBytes;
constexpr char kPlainMark[] = "ecru.plain";

std::optional<Write> AsWrite(Instruction &instruction) {
  if (auto *store = dyn_cast<StoreInst>(&instruction)) {
    return Write{store, store->getPointerOperand(), store->getValueOperand(),
                 nullptr, store->getAlign()};
  }
  if (auto *update = dyn_cast<AtomicRMWInst>(&instruction)) {
    return Write{update, update->getPointerOperand(), update->getValOperand(),
                 nullptr, update->getAlign()};
  }
  if (auto *swap = dyn_cast<AtomicCmpXchgInst>(&instruction)) {
    return Write{swap, swap->getPointerOperand(), swap->getNewValOperand(),
                 nullptr, swap->getAlign()};
  }
  auto *call = dyn_cast<IntrinsicInst>(&instruction);
  if (call && (call->getIntrinsicID() == Intrinsic::masked_store ||
               call->getIntrinsicID() == Intrinsic::masked_scatter)) {
    auto *alignment = dyn_cast<ConstantInt>(call->getArgOperand(2));
    return Write{call, call->getArgOperand(1), call->getArgOperand(0),
                 call->getArgOperand(call->arg_size() - 1),
                 alignment ? alignment->getAlignValue()
                           : call->getParamAlign(1).valueOrOne()};
  }
  return std::nullopt;
}

// Whether a pointer could be held in it, and worked on, as one number.
bool HasWideLanes(Type *type) {
  Type *lane = type->getScalarType();
  return lane->isPointerTy() || lane->isAggregateType() ||
         (lane->isIntegerTy() && lane->getIntegerBitWidth() >= kWordBits);
}

// Follows a value back through whatever leaves its bits as they are.
bool MayBePointer(const Value *value, SmallPtrSetImpl<const Value *> &seen) {
  if (isa<Constant>(value) || !seen.insert(value).second) return false;
  Type *type = value->getType();
  if (type->isPointerTy() && IsRoot(value)) return false;
  auto *made = dyn_cast<Instruction>(value);
  if (!made) return true;
  auto may_be = [&](const Use &operand) { return MayBePointer(operand, seen); };
  switch (made->getOpcode()) {
    case Instruction::ZExt:
    case Instruction::SExt:
      return HasWideLanes(type) &&
             made->getOperand(0)->getType()->getScalarSizeInBits() > 32;
    case Instruction::Select:
      return any_of(drop_begin(made->operands()), may_be);
    case Instruction::InsertElement:
      return any_of(make_range(made->op_begin(), made->op_begin() + 2), may_be);
    case Instruction::BitCast:
    case Instruction::IntToPtr:
    case Instruction::PtrToInt:
    case Instruction::Freeze:
    case Instruction::PHI:
    case Instruction::ShuffleVector:
      return seen.size() > 64 || any_of(made->operands(), may_be);
    case Instruction::Load:
    case Instruction::Call:
    case Instruction::Invoke:
    case Instruction::ExtractElement:
    case Instruction::ExtractValue:
      return true;
    default:
      return HasWideLanes(type);
  }
}

// By the type that the source gave the access, if the module records those.
bool IsOfNarrowOrFloatType(const Instruction &access) {
  MDNode *tag = access.getMetadata(LLVMContext::MD_tbaa);
  if (!tag || tag->getNumOperands() < 2) return false;
  auto *type = dyn_cast<MDNode>(tag->getOperand(1));
  auto *name = type ? dyn_cast<MDString>(type->getOperand(0)) : nullptr;
  return name && is_contained(ArrayRef<StringRef>{"float", "double", "int",
                                                  "short", "bool", "_Bool"},
                              name->getString());
}

bool MayWritePointer(const Write &write) {
  Type *type = write.value->getType();
  if (write.address->getType()->getScalarType()->getPointerAddressSpace()) {
    return false;
  }
  if (isa<ScalableVectorType>(type)) {
    if (!HasWideLanes(type) || IsRoot(write.address)) return false;
    write.instruction->getContext().emitError(
        "ecru-cc cannot add the barrier to a store of a scalable vector; "
        "compile with -fno-vectorize");
    return false;
  }
  const DataLayout &layout = write.instruction->getModule()->getDataLayout();
  if (layout.getTypeSizeInBits(type) < kWordBits) return false;
  if (!HasWideLanes(type) &&
      (write.mask || IsOfNarrowOrFloatType(*write.instruction))) {
    return false;
  }
  auto *update = dyn_cast<AtomicRMWInst>(write.instruction);
  if (update && update->getOperation() != AtomicRMWInst::Xchg) {
    return HasWideLanes(type);
  }
  SmallPtrSet<const Value *, 16> seen;
  return MayBePointer(write.value, seen);
}

Value *UpdatedValue(AtomicRMWInst &update, IRBuilder<> &builder) {
  Value *operand = update.getValOperand();
  switch (update.getOperation()) {
    case AtomicRMWInst::Add:
      return builder.CreateAdd(&update, operand);
    case AtomicRMWInst::Sub:
      return builder.CreateSub(&update, operand);
    case AtomicRMWInst::And:
      return builder.CreateAnd(&update, operand);
    case AtomicRMWInst::Or:
      return builder.CreateOr(&update, operand);
    case AtomicRMWInst::Xor:
      return builder.CreateXor(&update, operand);
    default:
      return operand;
  }
}

class WordSplitter {
 public:
  WordSplitter(IRBuilder<> &builder, const DataLayout &layout)
      : builder_(builder), layout_(layout) {}

  // `written` is null, or a flag that tells whether the value was written.
  void Split(Value *address, uint64_t offset, Value *value, Value *written) {
    Type *type = value->getType();
    if (auto *structure = dyn_cast<StructType>(type)) {
      const StructLayout *fields = layout_.getStructLayout(structure);
      for (unsigned i = 0; i < structure->getNumElements(); i++) {
        Split(address, offset + fields->getElementOffset(i),
              builder_.CreateExtractValue(value, i), written);
      }
    } else if (auto *array = dyn_cast<ArrayType>(type)) {
      uint64_t step = layout_.getTypeAllocSize(array->getElementType());
      for (unsigned i = 0; i < array->getNumElements(); i++) {
        Split(address, offset + i * step, builder_.CreateExtractValue(value, i),
              written);
      }
    } else {
      for (unsigned i = 0; i < layout_.getTypeSizeInBits(type) / kWordBits;
           i++) {
        Add(address, offset + i * kWordBytes, WordAt(value, i), written,
            type->isPtrOrPtrVectorTy());
      }
    }
  }

  SmallVector<WrittenWord, 2> words;

 private:
  Value *WordAt(Value *value, unsigned index) {
    Type *word = builder_.getInt64Ty();
    Type *type = value->getType();
    if (type->isPtrOrPtrVectorTy()) {
      if (type->isVectorTy()) {
        value = builder_.CreateExtractElement(value, index);
      }
      return builder_.CreatePtrToInt(value, word);
    }
    unsigned bits = layout_.getTypeSizeInBits(type);
    if (type->isVectorTy() && bits % kWordBits == 0) {
      Type *lanes = FixedVectorType::get(word, bits / kWordBits);
      return builder_.CreateExtractElement(builder_.CreateBitCast(value, lanes),
                                           index);
    }
    value = builder_.CreateBitCast(value, builder_.getIntNTy(bits));
    if (index) value = builder_.CreateLShr(value, uint64_t{index} * kWordBits);
    return builder_.CreateTrunc(value, word);
  }

  // The word may be padding, which the optimiser may take for any value.
  void Add(Value *address, uint64_t offset, Value *word, Value *written,
           bool is_pointer) {
    if (isa<Constant>(word)) return;
    word = builder_.CreateFreeze(word);
    if (written) {
      word = builder_.CreateSelect(written, word, builder_.getInt64(0));
    }
    Value *slot = builder_.CreatePtrToInt(address, builder_.getInt64Ty());
    if (offset) slot = builder_.CreateAdd(slot, builder_.getInt64(offset));
    words.push_back({slot, word, is_pointer});
  }

  IRBuilder<> &builder_;
  const DataLayout &layout_;
};

// ecru_plain's result reaches a write through casts and fields.
void MarkWritesThrough(Value *address, MDNode *mark) {
  for (User *user : address->users()) {
    auto *instruction = cast<Instruction>(user);
    if (isa<BitCastInst, GetElementPtrInst>(user)) {
      MarkWritesThrough(user, mark);
    } else if (std::optional<Write> write = AsWrite(*instruction)) {
      if (write->address == address) instruction->setMetadata(kPlainMark, mark);
    } else if (isa<CallBase>(user) && user->getOperand(0) == address) {
      instruction->setMetadata(kPlainMark, mark);
    }
  }
}

}  // namespace

SmallVector<Write, 32> FindWrites(Function &function) {
  SmallVector<Write, 32> writes;
  for (Instruction &instruction : instructions(function)) {
    std::optional<Write> write = AsWrite(instruction);
    if (write && MayWritePointer(*write)) writes.push_back(*write);
  }
  return writes;
}

SmallVector<WrittenWord, 2> WordsOf(const Write &write, IRBuilder<> &builder) {
  MoveAfter(builder, *write.instruction);
  const DataLayout &layout = write.instruction->getModule()->getDataLayout();
  WordSplitter splitter(builder, layout);
  if (write.mask) {
    auto *vector = cast<FixedVectorType>(write.value->getType());
    uint64_t step = layout.getTypeAllocSize(vector->getElementType());
    bool scatters = write.address->getType()->isVectorTy();
    for (unsigned i = 0; i < vector->getNumElements(); i++) {
      Value *address = scatters
                           ? builder.CreateFreeze(
                                 builder.CreateExtractElement(write.address, i))
                           : write.address;
      splitter.Split(address, scatters ? 0 : i * step,
                     builder.CreateExtractElement(write.value, i),
                     builder.CreateExtractElement(write.mask, i));
    }
  } else if (auto *update = dyn_cast<AtomicRMWInst>(write.instruction)) {
    splitter.Split(write.address, 0, UpdatedValue(*update, builder), nullptr);
  } else {
    Value *swapped = isa<AtomicCmpXchgInst>(write.instruction)
                         ? builder.CreateExtractValue(write.instruction, 1)
                         : nullptr;
    splitter.Split(write.address, 0, write.value, swapped);
  }
  return splitter.words;
}

bool IsRoot(const Value *address) {
  if (!address->getType()->isPointerTy()) return false;
  SmallVector<const Value *, 4> objects;
  getUnderlyingObjects(address, objects);
  return all_of(objects, [](const Value *object) {
    auto *argument = dyn_cast<Argument>(object);
    return isa<AllocaInst, GlobalValue>(object) ||
           (argument && argument->hasByValAttr());
  });
}

bool MayCopyPointer(const MemTransferInst &copy) {
  auto *length = dyn_cast<ConstantInt>(copy.getLength());
  auto *source =
      dyn_cast<GlobalVariable>(getUnderlyingObject(copy.getRawSource()));
  return !(length && length->getZExtValue() < kWordBytes) &&
         !(source && source->isConstant()) && !copy.getDestAddressSpace() &&
         !copy.getSourceAddressSpace();
}

bool MayCallMemcpy(const CallBase &call) {
  if (!call.isIndirectCall() || call.arg_size() != 3) return false;
  return call.getArgOperand(0)->getType()->isPointerTy() &&
         call.getArgOperand(1)->getType()->isPointerTy() &&
         call.getArgOperand(2)->getType()->isIntegerTy(kWordBits);
}

void MarkPlainWrites(Function &function) {
  MDNode *mark = MDNode::get(function.getContext(), {});
  for (Instruction &instruction :
       make_early_inc_range(instructions(function))) {
    auto *store = dyn_cast<StoreInst>(&instruction);
    if (store && store->getValueOperand()->getType()->isFloatingPointTy()) {
      store->setMetadata(kPlainMark, mark);
    }
    auto *call = dyn_cast<CallInst>(&instruction);
    Function *callee = call ? CalleeOf(*call) : nullptr;
    if (callee && callee->getName() == "ecru_abi_plain") {
      MarkWritesThrough(call, mark);
      call->replaceAllUsesWith(call->getArgOperand(0));
      call->eraseFromParent();
    }
  }
}

bool IsPlain(const Instruction &instruction) {
  return instruction.getMetadata(kPlainMark);
}

}  // namespace ecru
