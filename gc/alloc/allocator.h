/* What the parts of allocation's slow path share. */
#ifndef ECRU_GC_ALLOC_ALLOCATOR_H
#define ECRU_GC_ALLOC_ALLOCATOR_H

#include "gc/cycle/cycle.h"

/* The state of heap_limit.c. */
struct heap_limit {
  struct lock gate;         /* held by the thread that is making room */
  _Atomic bool making_room; /* a hint that it is held */

  /* Guarded by the gate: the position at the last cycle, if that freed almost
     nothing of a full heap; else 0. */
  uint64_t futile_at;
};

struct allocator {
  /* Constant. */
  struct heap *heap;
  struct marking *marking;
  struct pacing *pacing;
  struct cycle *cycle;
  struct finalizers *finalizers;

  struct heap_limit limit;
  _Atomic uint64_t failures; /* allocations that returned NULL; relaxed */
};

/* While a thread is making room, others leave the sweep to its cycle, so that
   it finds all that the cycle has freed. */
static inline bool allocator_may_sweep(struct allocator *allocator) {
  return !load_relaxed(&allocator->limit.making_room);
}

#endif
