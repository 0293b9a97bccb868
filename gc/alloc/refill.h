/* Refilling a thread's cache from the shared heap: from a white segment if
   there is one, else from the page pool. The caller of each function is a
   running mutator inside the library. */
#ifndef ECRU_GC_ALLOC_REFILL_H
#define ECRU_GC_ALLOC_REFILL_H

#include "gc/alloc/allocator.h"
#include "gc/heap/large.h"

/* Makes more cells of the cached segment ready. False if it is spent. */
bool refill_run(struct allocator *allocator, struct mutator *self,
                unsigned tread);

/* An object from a segment that the thread did not have. NULL at the limit. */
void *refill_take(struct allocator *allocator, struct mutator *self,
                  struct large_request request);

/* Counts bytes that the thread has just been handed, and wakes the driver if
   they make a cycle due or leave the page pool low. */
void refill_note_allocation(struct allocator *allocator, struct mutator *self,
                            size_t bytes);

#endif
