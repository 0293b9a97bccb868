#include "mutator_api/libgc/events.h"

#include "gc/runtime/statistics.h"
#include "mutator_api/instance.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/export.h"
#include "mutator_api/libgc/runtimes/marking_calls.h"
#include "mutator_api/libgc/runtimes/toggle_table.h"
#include "mutator_api/libgc/termination.h"

static void (*on_event)(enum gc_event event);

EXPORT void (*GC_on_heap_resize)(uintptr_t bytes);

ACCESSORS(on_heap_resize, GC_on_heap_resize)

static void announce_size(void) {
  static uint64_t announced;
  void (*fn)(uintptr_t) = plain_load(GC_on_heap_resize);
  if (!fn) return;
  uint64_t bytes = statistics_read(instance_collector()).heap_bytes;
  if (bytes != announced) fn(bytes);
  announced = bytes;
}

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
  if (step == EVENT_RESUMED) marking_calls_after_stop();
  alloc_lock_acquire();
  if (step == EVENT_START) marking_calls_note_start();
  if (step == EVENT_STOPPING) {
    marking_calls_before_stop();
    toggle_table_ask(!termination_is_withheld());
  }
  if (step == EVENT_END) announce_size();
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
