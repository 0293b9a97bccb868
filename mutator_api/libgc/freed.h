/* Small cells that the program has freed, which allocation hands out again. To
   the collector they are still allocated, and unreachable. So the lists are
   emptied at mark termination, and the sweep frees what was on them. */
#ifndef ECRU_MUTATOR_API_LIBGC_FREED_H
#define ECRU_MUTATOR_API_LIBGC_FREED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A hint, which needs no lock. */
bool freed_has(unsigned tread);

/* The rest need the allocation lock. */

void freed_put(unsigned tread, uintptr_t cell);

/* NULL if there is none. The cell is not cleared. */
void *freed_take(unsigned tread);

void freed_forget(void);

/* The bytes that the program has freed since then, large objects too. */
void freed_count(size_t bytes);

#endif
