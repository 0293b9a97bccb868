/* Blocks: the collected objects that stand in for those of malloc. Each has a
   spare byte at its end, so that a pointer just past the block is inside the
   object. */
#ifndef ECRU_MUTATOR_API_COMPILER_BLOCKS_H
#define ECRU_MUTATOR_API_COMPILER_BLOCKS_H

#include "mutator_api/compiled.h"

static inline size_t block_padded(size_t size) {
  return size + (size != SIZE_MAX);
}

static inline void block_free(void *block) { ecru_abi_unpin((uintptr_t)block); }

/* As glibc's realloc. */
static inline void *block_resize(void *block, size_t size) {
  void *resized = size ? ecru_realloc(block, block_padded(size)) : NULL;
  if (resized != block && (resized || !size)) block_free(block);
  return resized;
}

static inline size_t block_size(void *block) {
  size_t size = ecru_size(block);
  return size ? size - 1 : 0;
}

/* False for most pointers that `free` is given: blocks, with nothing pinned. */
static inline bool may_need_freeing(const void *pointer) {
  return (uintptr_t)pointer +
             __atomic_load_n(&ecru_abi_space.bias, __ATOMIC_RELAXED) >=
         __atomic_load_n(&ecru_abi_space.unpinned_size, __ATOMIC_RELAXED);
}

#endif
