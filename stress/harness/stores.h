/* Pointer stores as the round's mode allows them: with the barrier only where
   the collector is entitled to it. */
#ifndef ECRU_STRESS_HARNESS_STORES_H
#define ECRU_STRESS_HARNESS_STORES_H

#include <ecru.h>

#include "stress/harness/round.h"

extern _Thread_local unsigned open_regions;

static inline bool stores_plainly(void) {
  return plan.barrier != ECRU_BARRIER_EXPLICIT || open_regions > 0;
}

/* Whether the stores that need a barrier are plain all the same, so that the
   compiler must add it. Lower frames and encoded pointers are beyond it. */
#ifdef STRESS_NO_BARRIERS
#define LEFT_TO_COMPILER true
#else
#define LEFT_TO_COMPILER false
#endif

static inline bool omits_barrier(void) {
  return LEFT_TO_COMPILER || stores_plainly();
}

/* An unbarriered region, in which every store of this thread's is plain. */
void region_begin(void);
void region_end(void);

/* For a slot that no other thread is using. */
#define own_store(slot, pointer) \
  (omits_barrier() ? (void)(*(slot) = (pointer)) : ecru_store(slot, pointer))

#define shared_store(slot, pointer)                                    \
  (omits_barrier() ? __atomic_store_n(slot, pointer, __ATOMIC_RELEASE) \
                   : ecru_store(slot, pointer))

#define shared_exchange(slot, pointer)                                    \
  (omits_barrier() ? __atomic_exchange_n(slot, pointer, __ATOMIC_SEQ_CST) \
                   : ecru_exchange(slot, pointer))

#define shared_cas(slot, expected, desired)                              \
  (omits_barrier()                                                       \
       ? __atomic_compare_exchange_n(slot, expected, desired, false,     \
                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST) \
       : ecru_cas(slot, expected, desired))

#endif
