/* What the parts of allocation's slow path share. */
#ifndef ECRU_GC_ALLOC_ALLOCATOR_H
#define ECRU_GC_ALLOC_ALLOCATOR_H

#include "gc/cycle/cycle.h"

/* The state of heap_limit.c. */
struct heap_limit {
  /* The gate, which the thread that is making room holds. Threads have it in
     the order of their tickets: a mutex would let one that fails again and
     again starve all others. Sequentially consistent. */
  _Atomic uint64_t next_ticket;
  _Atomic uint64_t serving;
  struct event turned;

  /* Guarded by the gate: the position at the last cycle, if that freed almost
     nothing of a full heap; else 0. */
  uint64_t futile_at;
};

/* The state of external.c; relaxed. */
struct external {
  _Atomic int64_t bytes; /* the sum that the program has given */

  /* Of late, bytes have moved the position, and some of them have been released
     with no cycle's help. Those serve for the next ones that are added. */
  _Atomic uint64_t cycle; /* the number that had started then */
  _Atomic uint64_t charged;
  _Atomic uint64_t refund;

  /* Finalizers to be added before the next look at what they may own. */
  _Atomic int64_t countdown;
};

struct allocator {
  /* Constant. */
  struct heap *heap;
  struct marking *marking;
  struct pacing *pacing;
  struct cycle *cycle;
  struct finalizers *finalizers;

  struct heap_limit limit;
  struct external external;
  _Atomic uint64_t failures; /* allocations that returned NULL; relaxed */
};

static inline bool allocator_is_making_room(struct allocator *allocator) {
  return load_relaxed(&allocator->limit.serving) !=
         load_relaxed(&allocator->limit.next_ticket);
}

/* While a thread is making room, others leave the sweep to its cycle, so that
   it finds all that the cycle has freed. */
static inline bool allocator_may_sweep(struct allocator *allocator) {
  return !allocator_is_making_room(allocator);
}

#endif
