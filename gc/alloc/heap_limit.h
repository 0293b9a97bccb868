/* Allocation at the heap's limit: one thread makes room while the others wait.
   The caller of the last two functions is a running mutator inside the library.
 */
#ifndef ECRU_GC_ALLOC_HEAP_LIMIT_H
#define ECRU_GC_ALLOC_HEAP_LIMIT_H

#include "gc/alloc/allocator.h"
#include "gc/heap/large.h"

/* Call it in the child of a fork too, where the gate's holder is gone. */
void heap_limit_init(struct heap_limit *state);

/* After a refill has failed. NULL if a full cycle does not make room. */
void *heap_limit_take(struct allocator *allocator, struct mutator *self,
                      struct large_request request);

/* Before a refill: lets a thread that is making room have it first. */
void heap_limit_wait_turn(struct allocator *allocator, struct mutator *self);

#endif
