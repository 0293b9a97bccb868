/* Freeing a large object because the program says so. */
#ifndef ECRU_GC_ALLOC_DISCARD_H
#define ECRU_GC_ALLOC_DISCARD_H

#include "gc/alloc/allocator.h"

/* Gives its pages to the pool, unless a cycle is under way or young cycles are
   on; it then waits to be collected. The caller is a running mutator inside the
   library, and keeps the object alive. */
void discard_large(struct allocator *allocator, struct mutator *self,
                   uintptr_t object);

#endif
