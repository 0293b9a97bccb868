/* Keeps the heap consistent across a fork. Threads are not stopped for it, only
   locked out of the shared structures; what they hold privately is garbage in
   the child. */
#ifndef ECRU_GC_HEAP_FREEZE_H
#define ECRU_GC_HEAP_FREEZE_H

#include "gc/heap/heap.h"

/* Until the thaw, no tread, table or pool changes. */
void heap_freeze(struct heap *heap);
void heap_thaw(struct heap *heap);

/* Also takes every segment out of whatever cache it is in. A cache that is
   still in use must be handed back before any other thread runs. */
void heap_thaw_in_child(struct heap *heap);

/* Ends a marking whose grey cells are lost, by making every cell black. Returns
   the bytes that were ecru. No other thread may exist. */
uint64_t heap_blacken_all(struct heap *heap);

#endif
