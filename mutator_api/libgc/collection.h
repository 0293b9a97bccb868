/* Asking for cycles, holding them off, and the layer's part in each. */
#ifndef ECRU_MUTATOR_API_LIBGC_COLLECTION_H
#define ECRU_MUTATOR_API_LIBGC_COLLECTION_H

#include <stdint.h>

struct collector;

/* Installs the hooks, at the start. */
void collection_watch(struct collector *collector);

/* Acts on GC_dont_gc, to which a program may have assigned. */
void collection_follow_switch(struct collector *collector);

/* The cycles that have collected, and the bytes allocated before the last. */
uintptr_t collection_count(void);
uint64_t collection_position(void);

#endif
