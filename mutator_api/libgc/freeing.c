#include "mutator_api/libgc/freeing.h"

#include <string.h>

#include "gc/alloc/discard.h"
#include "gc/os/log.h"
#include "mutator_api/attachment.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/freed.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/runtimes/kinds.h"
#include "mutator_api/libgc/termination.h"

/* Returns whether it is a large object, which is yet to be freed. A cell that
   is used again is not sampled, so under the profiler it waits for a cycle if
   it can. So does a small one with a type. */
static bool free_cell(struct collector *collector, void *object) {
  struct heap *heap = &collector->heap;
  unsigned kind;
  struct range cell = heap_find(heap, (uintptr_t)object, &kind);
  if (cell.start != (uintptr_t)object) return false;
  const struct segment *segment = segment_containing(&heap->table, cell.start);
  freed_count(cell.end - cell.start);
  if (segment->tread >= TREADS) {
    kinds_forget_disclaim(heap, object);
    /* Its mark procedure may still be called, and expects it cleared. */
    memset(object, 0, cell.end - cell.start);
  }
  if (segment->tread < SMALL_TREADS &&
      (!collector->samples || termination_is_disabled())) {
    freed_put(segment->tread, cell.start);
  }
  return segment_is_large(segment);
}

EXPORT void GC_free(void *object) {
  if (!object || !layer_if_started()) return;
  allocation_release(object);
  struct collector *collector = layer_lock();
  bool is_large = free_cell(collector, object);
  alloc_lock_release();
  if (is_large && !alloc_lock_is_held()) {
    discard_large(&collector->allocator, caller_running(), (uintptr_t)object);
  }
  layer_leave();
  ecru_keep_alive(object);
}

EXPORT void *GC_realloc(void *object, size_t size) {
  if (!object) return GC_malloc(size);
  if (!size) {
    GC_free(object);
    return NULL;
  }
  if (GC_base(object) != object) {
    log_fatal("GC_realloc was given %p, which is not the start of an object",
              object);
  }
  size_t room;
  int kind = GC_get_kind_and_size(object, &room);
  if (allocation_padded(size) <= room &&
      room - size <= max_u64(size, GRANULE)) {
    /* Clear the part that is cut off, so that it keeps nothing alive, and reads
       as zero if the object grows again. */
    if (kind != KIND_ATOMIC && kind != KIND_ATOMIC_UNCOLLECTABLE) {
      memset((char *)object + size, 0, room - size);
    }
    return object;
  }
  void *moved = GC_generic_malloc(size, kind);
  if (!moved) return NULL;
  allocation_copy(moved, object, min_u64(size, room));
  /* Boehm's might have stayed in place, and hidden a use of the old pointer. So
     that object is left to a cycle, if there can be one, unless it has
     procedures that must not see two copies. */
  if (termination_is_disabled() || kind >= FIRST_ADDED_KIND) {
    GC_free(object);
  } else {
    allocation_release(object);
  }
  return moved;
}
