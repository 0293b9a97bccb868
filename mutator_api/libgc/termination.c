#include "mutator_api/libgc/termination.h"

#include "gc/mark/marking.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/export.h"
#include "mutator_api/libgc/finalizer_table.h"
#include "mutator_api/libgc/freed.h"
#include "mutator_api/libgc/link_table.h"
#include "mutator_api/libgc/runtimes/toggle_table.h"

/* The layer writes these with the allocation lock held. A program may write
   them without it. */
EXPORT uintptr_t GC_gc_no;
EXPORT int GC_dont_gc;

static _Atomic uint64_t position;

/* Relaxed: only running threads write it, so it stays the same during a stop.
 */
static _Atomic bool allowed;

uintptr_t termination_count(void) { return plain_load(GC_gc_no); }

uint64_t termination_position(void) { return load_relaxed(&position); }

EXPORT_ALIAS(GC_get_gc_no, termination_count);

bool termination_is_disabled(void) { return plain_load(GC_dont_gc) != 0; }

bool termination_is_withheld(void) {
  return termination_is_disabled() || !load_relaxed(&allowed);
}

void termination_allow(void) {
  if (unlikely(!load_relaxed(&allowed)) && !termination_is_disabled())
    store_relaxed(&allowed, true);
}

void termination_disable_by(int change) {
  if (change) store_relaxed(&allowed, false);
  plain_store(GC_dont_gc, GC_dont_gc + change);
}

/* Every thread is stopped and nothing is grey, so an ecru object is
   unreachable. */
void termination_run(struct marking *marking) {
  struct heap *heap = marking->heap;
  alloc_lock_acquire();
  if (termination_is_withheld()) {
    /* A cycle can run although collection is disabled, for example at the heap
       limit. The program may be hiding pointers by now, so free nothing. */
    marking_blacken_all(marking);
  } else {
    finalizer_table_keep_roots(marking);
    toggle_table_keep_strong(marking);
    link_table_clear_short(heap);
    finalizer_table_queue_unreachable(marking);
    link_table_clear_long(heap);
    toggle_table_forget_dead(marking);
    freed_forget();
    store_relaxed(&position, heap_allocated(heap));
    plain_store(GC_gc_no, GC_gc_no + 1);
  }
  alloc_lock_release();
}
