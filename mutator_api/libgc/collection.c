#include "mutator_api/libgc/collection.h"

#include "gc/alloc/assist.h"
#include "mutator_api/caller.h"
#include "mutator_api/finalizer_thread.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/events.h"
#include "mutator_api/libgc/finalization.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/termination.h"

EXPORT int GC_is_disabled(void) { return termination_is_disabled(); }

/* The hook holds the lock while it calls the listener, so once this has
   returned, the old listener is not running. */
EXPORT void GC_set_on_collection_event(void (*fn)(enum gc_event)) {
  bool started = layer_if_started();
  if (started) layer_lock();
  events_set_listener(fn);
  if (started) layer_unlock();
}

static void disable_by(int change) {
  struct collector *collector = layer_lock();
  termination_disable_by(change);
  cycle_suspend(&collector->cycle, GC_is_disabled());
  layer_unlock();
}

void collection_follow_dont_gc(struct collector *collector) {
  if (unlikely(cycle_is_suspended(&collector->cycle) !=
               (GC_is_disabled() != 0))) {
    disable_by(0);
  }
}

/* First waits for a cycle that is marking, or runs one if the heap has reached
   the hard goal. Otherwise a program that disables collection for most of the
   time would never finish a cycle. */
EXPORT void GC_disable(void) {
  struct collector *collector = layer_enter();
  struct cycle *cycle = &collector->cycle;
  if (!alloc_lock_is_held() && !GC_is_disabled()) {
    if (cycle_phase(cycle) == PHASE_MARKING) {
      assist_await_cycle(&collector->allocator, caller_record(),
                         cycle_started(cycle));
    } else if (heap_position(&collector->heap) >=
               pacing_hard_goal(&collector->pacing)) {
      assist_await_cycle(&collector->allocator, caller_record(),
                         cycle_request(cycle));
    }
  }
  layer_leave();
  disable_by(1);
}

EXPORT void GC_enable(void) { disable_by(-1); }

/* A cycle cannot be abandoned, so `stop` is called only once, before it
   starts. */
EXPORT int GC_try_to_collect(int (*stop)(void)) {
  layer_start_unlocked("a collection was asked for");
  if (GC_is_disabled() || (stop && stop())) return 0;
  ecru_collect();
  /* The program wants its finalizers run, even if it is exiting. */
  finalizer_thread_hold(false);
  finalization_serve();
  return 1;
}

EXPORT void GC_gcollect(void) { GC_try_to_collect(NULL); }

EXPORT_ALIAS(GC_gcollect_and_unmap, GC_gcollect);

/* Collector threads and allocating threads do all the marking, so this always
   reports that no work is left. */
EXPORT int GC_collect_a_little(void) {
  layer_start_unlocked("a collection was asked for");
  ecru_safepoint();
  finalization_serve();
  return 0;
}
