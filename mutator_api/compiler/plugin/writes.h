// Which instructions may write a pointer to memory, and the words that they
// write.
#ifndef ECRU_MUTATOR_API_COMPILER_PLUGIN_WRITES_H
#define ECRU_MUTATOR_API_COMPILER_PLUGIN_WRITES_H

#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/IntrinsicInst.h>

namespace ecru {

constexpr unsigned kWordBytes = 8;

// A store, an atomic update, or a vector's masked store or scatter.
struct Write {
  llvm::Instruction *instruction;
  llvm::Value *address;  // of a scatter, a vector
  llvm::Value *value;
  llvm::Value *mask;  // or null
  llvm::Align alignment;
};

// Both are 64-bit integers. The value is 0 if nothing was written.
struct WrittenWord {
  llvm::Value *slot;
  llvm::Value *value;
  bool is_pointer;  // by its type
};

// Those that may write a collected pointer, wherever they write it.
llvm::SmallVector<Write, 32> FindWrites(llvm::Function &function);

// Computes the words just after the write, and leaves the builder there.
llvm::SmallVector<WrittenWord, 2> WordsOf(const Write &write,
                                          llvm::IRBuilder<> &builder);

// Whether the address is on the stack or in static data, which need no barrier.
bool IsRoot(const llvm::Value *address);

// Whether a copy may move a pointer, wherever it moves it.
bool MayCopyPointer(const llvm::MemTransferInst &copy);

// An indirect call whose type is that of memcpy.
bool MayCallMemcpy(const llvm::CallBase &call);

// Marks the writes that go through ecru_plain, and those of floats, for
// IsPlain. The optimiser may drop a mark, which costs only a barrier.
void MarkPlainWrites(llvm::Function &function);
bool IsPlain(const llvm::Instruction &instruction);

}  // namespace ecru

#endif
