/* The out-of-line parts of the write barrier, and regions without it. */
#ifndef ECRU_MUTATOR_API_STORES_H
#define ECRU_MUTATOR_API_STORES_H

#include <stdint.h>

/* The barrier's slow path, for a thread that is outside the library. */
void stores_barrier(uintptr_t pointer, uintptr_t slot);

#endif
