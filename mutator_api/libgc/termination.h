/* The layer's part in mark termination: it clears links, queues finalizers and
   counts the cycle. If the program has disabled collection, it keeps every
   object instead. */
#ifndef ECRU_MUTATOR_API_LIBGC_TERMINATION_H
#define ECRU_MUTATOR_API_LIBGC_TERMINATION_H

#include <stdbool.h>
#include <stdint.h>

struct marking;

/* The cycle's termination hook. */
void termination_run(struct marking *marking);

/* Whether GC_dont_gc is set. To change it, hold the allocation lock. */
bool termination_is_disabled(void);
void termination_disable_by(int change);

/* Boehm collects only within an allocation or on request. So after GC_enable a
   program may go on setting up what its callbacks read, until one of those
   comes. That is what the second of these notes. Until then, as while
   collection is disabled, a cycle calls none of the program's markers and frees
   nothing. */
bool termination_is_withheld(void);
void termination_allow(void);

/* The number of cycles that have collected (GC_gc_no), and the total of bytes
   that had been allocated at the last one's mark termination. */
uintptr_t termination_count(void);
uint64_t termination_position(void);

#endif
