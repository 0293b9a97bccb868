/* What every allocation does when it cannot bump a pointer. */
#ifndef ECRU_MUTATOR_API_LIBGC_ALLOCATION_H
#define ECRU_MUTATOR_API_LIBGC_ALLOCATION_H

#include <stddef.h>
#include <stdint.h>

/* Returns an object of at least `padded` bytes, or NULL. */
typedef void *allocator(size_t padded, uintptr_t detail);

/* Runs due finalizers, then allocates. If that fails, returns what the
   program's out-of-memory function does. */
void *allocation_slow(size_t size, allocator *take, uintptr_t detail);

/* Unlike ecru_base, it may be called with the allocation lock held. */
__attribute__((visibility("default"))) void *GC_base(void *pointer);

#endif
