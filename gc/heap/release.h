/* Decides when free pages go back to the kernel: when they have been spare for
   a whole release_delay. A load that swings within that time releases
   nothing. */
#ifndef ECRU_GC_HEAP_RELEASE_H
#define ECRU_GC_HEAP_RELEASE_H

#include "gc/heap/page_pool.h"

#define RELEASE_SLICES 4

/* Ready when zeroed. One thread at a time uses it. */
struct release_plan {
  /* The fewest resident free pages in each of the last slices of the delay. */
  uint32_t low_water[RELEASE_SLICES];
  unsigned slice;
  uint64_t slice_start;
  uint64_t charged; /* heap_handed_out at slice_start */
  uint32_t due;     /* pages still to release */
};

/* Releases at most a huge page. `charged` is heap_handed_out. Returns when it
   next wants to be called: `now` if it has more to do, or NEVER. */
uint64_t release_step(struct release_plan *plan, struct page_pool *pool,
                      uint64_t charged, uint64_t delay, uint64_t now);

/* A plan, with its setting and its timer. Ready when zeroed. */
struct releaser {
  struct release_plan plan;

  /* Relaxed. */
  _Atomic uint64_t delay;
  _Atomic uint64_t due_at; /* when it next wants a step */
};

static inline void releaser_look_soon(struct releaser *releaser) {
  store_relaxed(&releaser->due_at, 0);
}

static inline bool releaser_is_due(struct releaser *releaser) {
  return os_now() >= load_relaxed(&releaser->due_at);
}

void releaser_set_delay(struct releaser *releaser, uint64_t delay);

/* As release_step. */
uint64_t releaser_step(struct releaser *releaser, struct page_pool *pool,
                       uint64_t charged);

#endif
