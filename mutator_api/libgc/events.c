#include "mutator_api/libgc/events.h"

#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/export.h"

static void (*on_event)(enum gc_event event);

void events_announce(enum cycle_event step) {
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
  alloc_lock_acquire();
  for (enum gc_event event = events[step].first;
       on_event && event <= events[step].last; event++) {
    on_event(event);
  }
  alloc_lock_release();
}

void events_set_listener(void (*fn)(enum gc_event)) {
  plain_store(on_event, fn);
}

EXPORT __typeof__(on_event) GC_get_on_collection_event(void) {
  return plain_load(on_event);
}
