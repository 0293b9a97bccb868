/* The slow path that all of Boehm's allocation functions share. */
#ifndef ECRU_MUTATOR_API_LIBGC_ALLOCATION_H
#define ECRU_MUTATOR_API_LIBGC_ALLOCATION_H

#include <stddef.h>
#include <stdint.h>

/* Returns an object of at least `padded` bytes, or NULL. `detail` is whatever
   was given to allocation_slow, such as a kind or an alignment. */
typedef void *allocator(size_t padded, uintptr_t detail);

/* Runs the finalizers that are due, then allocates with `take`. If that fails,
   it returns the result of the program's out-of-memory function. */
void *allocation_slow(size_t size, allocator *take, uintptr_t detail);

/* Unlike ecru_base, it may be called with the allocation lock held. */
__attribute__((visibility("default"))) void *GC_base(void *pointer);

#endif
