/* Sweeping the treads after a flip. Empty segments go to the page pool,
   survivors with holes to the white arc, and full ones stay ecru. It reads
   colours, never cells, and is over before the next marking begins. */
#ifndef ECRU_GC_HEAP_SWEEP_H
#define ECRU_GC_HEAP_SWEEP_H

#include "gc/heap/heap.h"

/* Sweeps a few segments. Returns false when none was left. Any thread may call
   it. */
bool sweep_step(struct heap *heap);

/* The cycle calls this once sweep_step has returned false. */
void sweep_finish(struct heap *heap);

/* Does a bounded part of a tread's sweeping, so that the segment at `free`, if
   there is one, is ready to be handed out. The caller holds the tread's
   lock. */
void sweep_for_refill(struct heap *heap, struct shared_tread *shared);

/* Snaps a segment with holes to the white arc: a fuller one to the front, so
   that the sparse ones have time to empty. The caller holds the tread's
   lock. */
void sweep_snap_white(struct shared_tread *shared, struct segment *segment,
                      enum arc from);

/* The same, to the given end. */
void sweep_snap_white_to(struct shared_tread *shared, struct segment *segment,
                         enum arc from, enum arc_end end);

/* If the heap or a sanitizer poisons, does that to the cells whose colours have
   a bit in `dead`. */
void sweep_poison(struct heap *heap, const struct segment *segment,
                  uint32_t dead);

#endif
