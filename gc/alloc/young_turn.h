/* A young cycle is run by a thread that allocates, since waking a collector
   thread would take longer than the cycle. */
#ifndef ECRU_GC_ALLOC_YOUNG_TURN_H
#define ECRU_GC_ALLOC_YOUNG_TURN_H

#include "gc/alloc/allocator.h"

/* Runs a young cycle if one is due. The caller is a running mutator. */
void young_turn_take(struct allocator *allocator, struct mutator *self);

#endif
