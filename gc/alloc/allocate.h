/* The slow path of allocation, for when a thread's run is used up. The thread
   answers the collector, pays for its allocation with marking (assist.h), and
   gets more memory (refill.h). If there is none, it collects (heap_limit.h). */
#ifndef ECRU_GC_ALLOC_ALLOCATE_H
#define ECRU_GC_ALLOC_ALLOCATE_H

#include "gc/alloc/allocator.h"
#include "gc/heap/large.h"

/* `allocator` is zeroed. */
void allocate_init(struct allocator *allocator, struct cycle *cycle);

static inline void allocate_note_failure(struct allocator *allocator) {
  add_relaxed(&allocator->failures, 1);
}

static inline uint64_t allocate_failures(struct allocator *allocator) {
  return load_relaxed(&allocator->failures);
}

/* Whether any heap_limit would allow the object. */
bool allocate_is_possible(const struct allocator *allocator,
                          struct large_request request);

/* An object of any possible size, or NULL if a full cycle does not make room.
   `alignment` is a power of two. The caller is a running mutator inside the
   library. */
void *allocate(struct allocator *allocator, struct mutator *self,
               struct large_request request);

/* A thread normally assists once for each segment that it takes. Without
   collector threads, or once the marking is behind, it does for each run. */
static inline bool allocate_pays_for_each_run(struct allocator *allocator,
                                              const struct mutator *self) {
  return !marking_workers(allocator->marking) ||
         (cycle_phase(allocator->cycle) == PHASE_MARKING &&
          self->assisted_in == cycle_started(allocator->cycle));
}

#endif
