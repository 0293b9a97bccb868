/* Assists: the collector's work that mutators do, so that allocation cannot
   outrun marking. The caller of each function is a running mutator inside the
   library, and cycles may pass during the call. */
#ifndef ECRU_GC_ALLOC_ASSIST_H
#define ECRU_GC_ALLOC_ASSIST_H

#include "gc/alloc/allocator.h"

/* Pays, by marking, for what the thread has been handed since it last paid, and
   for a large object of `large_bytes` (or 0) that it is about to take. Past the
   hard goal, a thread that cannot pay waits. */
void assist_allocation(struct allocator *allocator, struct mutator *self,
                       size_t large_bytes);

/* Returns when that many cycles have finished. Without collector threads it
   runs them. */
void assist_await_cycle_until(struct allocator *allocator, struct mutator *self,
                              uint64_t number, uint64_t deadline);

static inline void assist_await_cycle(struct allocator *allocator,
                                      struct mutator *self, uint64_t number) {
  assist_await_cycle_until(allocator, self, number, NEVER);
}

#endif
