/* Reports each cycle event to the program, as Boehm's collection events. */
#ifndef ECRU_MUTATOR_API_LIBGC_EVENTS_H
#define ECRU_MUTATOR_API_LIBGC_EVENTS_H

#include "gc/cycle/hooks.h"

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

/* The cycle's event hook. It holds the allocation lock while it calls the
   program's listener. */
void events_announce(enum cycle_event step);

/* Once the layer has started, the caller must hold the allocation lock. */
void events_set_listener(void (*fn)(enum gc_event));

#endif
