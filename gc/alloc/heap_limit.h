/* Allocation at the heap's limit: one thread makes room while the others wait.
   The caller of each function is a running mutator inside the library. */
#ifndef ECRU_GC_ALLOC_HEAP_LIMIT_H
#define ECRU_GC_ALLOC_HEAP_LIMIT_H

#include "gc/heap/large.h"
#include "gc/runtime/collector.h"

/* After a refill has failed. NULL if a full cycle does not make room. */
void *heap_limit_take(struct collector *collector, struct mutator *self,
                      struct large_request request);

/* Before a refill: lets a thread that is making room have it first. */
void heap_limit_wait_turn(struct collector *collector, struct mutator *self);

#endif
