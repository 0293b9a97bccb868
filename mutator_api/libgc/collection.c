#include "mutator_api/libgc/collection.h"

#include "gc/alloc/assist.h"
#include "mutator_api/caller.h"
#include "mutator_api/libgc/finalization.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/links.h"

/* Written with the lock held, except by programs. */
EXPORT uintptr_t GC_gc_no;
EXPORT int GC_dont_gc;

static _Atomic uint64_t position;

uintptr_t collection_count(void) { return plain_load(GC_gc_no); }

uint64_t collection_position(void) { return load_relaxed(&position); }

EXPORT_ALIAS(GC_get_gc_no, collection_count);

EXPORT int GC_is_disabled(void) { return plain_load(GC_dont_gc) != 0; }

/* With every thread stopped and nothing grey, so ecru means unreachable. */
static void process_references(struct marking *marking) {
  struct heap *heap = marking->heap;
  layer_lock_in_hook();
  if (GC_is_disabled()) {
    /* A cycle can slip through, at the heap's limit for one. The program may be
       hiding pointers by now. */
    marking_blacken_all(marking);
  } else {
    finalization_keep_roots(marking);
    links_clear_short(heap);
    finalization_condemn(marking);
    links_clear_long(heap);
    store_relaxed(&position, heap_allocated(heap));
    plain_store(GC_gc_no, GC_gc_no + 1);
  }
  layer_unlock_in_hook();
}

enum gc_event {
  GC_EVENT_START,
  GC_EVENT_MARK_START,
  GC_EVENT_MARK_END,
  GC_EVENT_RECLAIM_START,
  GC_EVENT_RECLAIM_END,
  GC_EVENT_END,
  GC_EVENT_PRE_STOP_WORLD,
  GC_EVENT_POST_STOP_WORLD,
  GC_EVENT_PRE_START_WORLD,
  GC_EVENT_POST_START_WORLD
};

static void (*on_event)(enum gc_event event);

static void announce(enum cycle_event step) {
  static const struct {
    enum gc_event first;
    enum gc_event last;
  } events[] = {
      [EVENT_START] = {GC_EVENT_START, GC_EVENT_MARK_START},
      [EVENT_STOPPING] = {GC_EVENT_PRE_STOP_WORLD, GC_EVENT_PRE_STOP_WORLD},
      [EVENT_STOPPED] = {GC_EVENT_POST_STOP_WORLD, GC_EVENT_POST_STOP_WORLD},
      [EVENT_RESUMING] = {GC_EVENT_PRE_START_WORLD, GC_EVENT_PRE_START_WORLD},
      [EVENT_RESUMED] = {GC_EVENT_POST_START_WORLD, GC_EVENT_POST_START_WORLD},
      [EVENT_FLIPPED] = {GC_EVENT_MARK_END, GC_EVENT_RECLAIM_START},
      [EVENT_END] = {GC_EVENT_RECLAIM_END, GC_EVENT_END},
  };
  if (!plain_load(on_event)) return;
  layer_lock_in_hook();
  for (enum gc_event event = events[step].first;
       on_event && event <= events[step].last; event++) {
    on_event(event);
  }
  layer_unlock_in_hook();
}

/* Once this has returned, the old function is not running. */
EXPORT void GC_set_on_collection_event(void (*fn)(enum gc_event)) {
  bool started = layer_if_started();
  if (started) layer_lock();
  plain_store(on_event, fn);
  if (started) layer_unlock();
}

EXPORT __typeof__(on_event) GC_get_on_collection_event(void) {
  return plain_load(on_event);
}

void collection_watch(struct collector *collector) {
  hooks_set(&collector->cycle.hooks, announce, process_references);
}

static void switch_by(int change) {
  struct collector *collector = layer_lock();
  plain_store(GC_dont_gc, GC_dont_gc + change);
  cycle_suspend(&collector->cycle, GC_is_disabled());
  layer_unlock();
}

void collection_follow_switch(struct collector *collector) {
  if (unlikely(cycle_is_suspended(&collector->cycle) !=
               (GC_is_disabled() != 0))) {
    switch_by(0);
  }
}

/* A marking that is under way, or due, ends first. Otherwise a program that
   disables collection for most of the time would never finish a cycle. */
EXPORT void GC_disable(void) {
  struct collector *collector = layer_enter();
  struct cycle *cycle = &collector->cycle;
  if (!layer_holds_lock() && !GC_is_disabled()) {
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
  switch_by(1);
}

EXPORT void GC_enable(void) { switch_by(-1); }

/* A cycle cannot be given up, so `stop` is asked only before it. */
EXPORT int GC_try_to_collect(int (*stop)(void)) {
  layer_start_unlocked("a collection was asked for");
  if (GC_is_disabled() || (stop && stop())) return 0;
  ecru_collect();
  finalization_serve();
  return 1;
}

EXPORT void GC_gcollect(void) { GC_try_to_collect(NULL); }

EXPORT_ALIAS(GC_gcollect_and_unmap, GC_gcollect);

/* The collector's threads and allocation do the marking, so none is left. */
EXPORT int GC_collect_a_little(void) {
  layer_start_unlocked("a collection was asked for");
  ecru_safepoint();
  finalization_serve();
  return 0;
}
