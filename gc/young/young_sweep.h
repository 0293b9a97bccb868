/* The end of a young cycle, in its stop: each cell that is still young is freed
   or promoted, and the nursery's segments with holes turn white. They go to the
   front, so they are handed out again while they are in the processor's
   cache. */
#ifndef ECRU_GC_YOUNG_YOUNG_SWEEP_H
#define ECRU_GC_YOUNG_YOUNG_SWEEP_H

#include "gc/heap/heap.h"

/* No segment is cached. These return the bytes that now wait for a full cycle:
   those that they promoted, or could not make usable. */
uint64_t young_sweep_free(struct heap *heap);
uint64_t young_sweep_promote(struct heap *heap);

#endif
