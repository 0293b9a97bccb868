#include "mutator_api/libgc/collection.h"

#include "gc/alloc/assist.h"
#include "mutator_api/caller.h"
#include "mutator_api/finalizer_thread.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/events.h"
#include "mutator_api/libgc/finalization.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/runtimes/marking_calls.h"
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

static int only_on_request;

static bool starts_no_cycle(void) {
  return GC_is_disabled() || plain_load(only_on_request);
}

static void disable_by(int change) {
  struct collector *collector = layer_lock();
  termination_disable_by(change);
  cycle_suspend(&collector->cycle, starts_no_cycle());
  layer_unlock();
}

void collection_follow_dont_gc(struct collector *collector) {
  if (unlikely(cycle_is_suspended(&collector->cycle) != starts_no_cycle())) {
    disable_by(0);
  }
}

/* First waits for a cycle that is marking, or runs one if the heap has reached
   the hard goal. Otherwise a program that disables collection for most of the
   time would never finish a cycle. */
EXPORT void GC_disable(void) {
  struct collector *collector = layer_enter();
  struct cycle *cycle = &collector->cycle;
  bool is_full =
      heap_position(&collector->heap) >= pacing_hard_goal(&collector->pacing);
  if (is_full) termination_allow();
  if (!alloc_lock_is_held() && !termination_is_withheld()) {
    if (cycle_phase(cycle) == PHASE_MARKING) {
      assist_await_cycle(&collector->allocator, caller_record(),
                         cycle_started(cycle));
    } else if (is_full) {
      assist_await_cycle(&collector->allocator, caller_record(),
                         cycle_request(cycle));
    }
  }
  layer_leave();
  disable_by(1);
}

EXPORT void GC_enable(void) { disable_by(-1); }

EXPORT void GC_set_disable_automatic_collection(int on) {
  plain_store(only_on_request, on != 0);
  if (layer_if_started()) disable_by(0);
}

EXPORT int GC_get_disable_automatic_collection(void) {
  return plain_load(only_on_request);
}

void collection_serve_start(void) {
  if (!caller_is_running()) return;
  uint64_t allocated = load_relaxed(&caller_running()->allocated_bytes);
  if (likely(!marking_calls_start_is_earned(allocated))) return;
  layer_lock();
  marking_calls_serve_start();
  layer_unlock();
}

/* A cycle cannot be abandoned, so `stop` is called only once, before it
   starts. */
EXPORT int GC_try_to_collect(int (*stop)(void)) {
  layer_start_unlocked("a collection was asked for");
  if (GC_is_disabled() || (stop && stop())) return 0;
  termination_allow();
  ecru_collect();
  /* The caller gets the start callback, even if another thread has had it. */
  layer_lock();
  marking_calls_note_start();
  marking_calls_serve_start();
  layer_unlock();
  /* The program wants its finalizers run, even if it is exiting. */
  finalizer_thread_hold(false);
  finalization_serve();
  return 1;
}

static int never_stop(void) { return 0; }

static int (*stop_func)(void) = never_stop;

ACCESSORS(stop_func, stop_func)

EXPORT void GC_gcollect(void) { GC_try_to_collect(plain_load(stop_func)); }

EXPORT void GC_gcollect_and_unmap(void) { GC_try_to_collect(NULL); }

/* Collector threads and allocating threads do all the marking, so this always
   reports that no work is left. */
EXPORT int GC_collect_a_little(void) {
  layer_start_unlocked("a collection was asked for");
  termination_allow();
  ecru_safepoint();
  finalization_serve();
  return 0;
}
