/* The slow path of allocation: safepoint, assist, refill. */
#ifndef ECRU_GC_ALLOC_ALLOCATE_H
#define ECRU_GC_ALLOC_ALLOCATE_H

#include "gc/heap/large.h"
#include "gc/runtime/collector.h"

/* Whether any heap_limit would allow the object. */
bool allocate_is_possible(const struct collector *collector,
                          struct large_request request);

/* An object of any possible size, or NULL if a full cycle does not make room.
   `alignment` is a power of two. The caller is a running mutator inside the
   library. */
void *allocate(struct collector *collector, struct mutator *self,
               struct large_request request);

#endif
