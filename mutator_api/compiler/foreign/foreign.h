/* Code that ecru-cc has not compiled may be given a block to free or resize. In
   a program that is linked with --ecru-malloc, its calls come here. */
#ifndef ECRU_MUTATOR_API_COMPILER_FOREIGN_FOREIGN_H
#define ECRU_MUTATOR_API_COMPILER_FOREIGN_FOREIGN_H

#include "mutator_api/compiler/blocks.h"

/* Defines the three functions under the names that `OWN` makes. Other memory
   goes to those that `NEXT` gives. */
#define DEFINE_FOREIGN_CALLS(OWN, NEXT)                                   \
  __attribute__((weak)) ECRU_ABI_EXPORT void OWN(free)(void *pointer) {   \
    if (ecru_abi_in_space((uintptr_t)pointer)) {                          \
      block_free(pointer);                                                \
    } else if (pointer) {                                                 \
      NEXT(free)(pointer);                                                \
    }                                                                     \
  }                                                                       \
  __attribute__((weak)) ECRU_ABI_EXPORT void *OWN(realloc)(void *pointer, \
                                                           size_t size) { \
    return ecru_abi_in_space((uintptr_t)pointer)                          \
               ? block_resize(pointer, size)                              \
               : NEXT(realloc)(pointer, size);                            \
  }                                                                       \
  __attribute__((weak)) ECRU_ABI_EXPORT size_t OWN(malloc_usable_size)(   \
      void *pointer) {                                                    \
    return ecru_abi_in_space((uintptr_t)pointer)                          \
               ? block_size(pointer)                                      \
               : NEXT(malloc_usable_size)(pointer);                       \
  }

#endif
