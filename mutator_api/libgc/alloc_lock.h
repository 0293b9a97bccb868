/* Boehm's allocation lock, which guards the layer's tables. It nests.

   The cycle's hooks take it directly. A call from the program must be inside
   the library first, so it uses layer_lock. */
#ifndef ECRU_MUTATOR_API_LIBGC_ALLOC_LOCK_H
#define ECRU_MUTATOR_API_LIBGC_ALLOC_LOCK_H

#include <stdbool.h>

void alloc_lock_acquire(void);
void alloc_lock_release(void);

/* Whether the calling thread holds it. */
bool alloc_lock_is_held(void);

#endif
