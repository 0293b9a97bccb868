/* Hooks by which an interface above the collector, such as Boehm's, hears of
   cycle events and takes part in mark termination. The driver calls both.
   Such an interface must not use young cycles, whose stops announce less. */
#ifndef ECRU_GC_CYCLE_HOOKS_H
#define ECRU_GC_CYCLE_HOOKS_H

#include "gc/mark/marking.h"

enum cycle_event {
  EVENT_START,
  EVENT_STOPPING, /* before each try at a flip */
  EVENT_STOPPED,  /* these two only if no thread is late */
  EVENT_RESUMING,
  EVENT_RESUMED,
  EVENT_FLIPPED,
  EVENT_END
};

typedef void event_hook(enum cycle_event event);

/* Called once a cycle, with every mutator held and nothing grey, before Ecru's
   own references are processed. An ecru cell is then unreachable, unless the
   hook revives it. It must not call malloc, and may take only locks that are
   held inside the library with no safepoint. */
typedef void termination_hook(struct marking *marking);

/* Called in a stop, before the threads' roots are scanned, to visit roots that
   only the interface knows. It has the same limits. */
typedef void root_hook(range_visitor *visit, void *context);

/* Zeroed, it has no hooks. */
struct hooks {
  _Atomic(event_hook *) on_event;
  _Atomic(root_hook *) on_roots;
  _Atomic(termination_hook *) on_termination;
};

static inline void hooks_set(struct hooks *hooks, event_hook *on_event,
                             root_hook *on_roots,
                             termination_hook *on_termination) {
  atomic_store(&hooks->on_roots, on_roots);
  atomic_store(&hooks->on_termination, on_termination);
  atomic_store(&hooks->on_event, on_event);
}

static inline bool hooks_hear_events(struct hooks *hooks) {
  return atomic_load(&hooks->on_event) != NULL;
}

static inline void hooks_announce(struct hooks *hooks, enum cycle_event event) {
  event_hook *hook = atomic_load(&hooks->on_event);
  if (hook) hook(event);
}

static inline void hooks_visit_roots(struct hooks *hooks, range_visitor *visit,
                                     void *context) {
  root_hook *hook = atomic_load(&hooks->on_roots);
  if (hook) hook(visit, context);
}

/* Returns the bytes that the hook has revived. */
static inline uint64_t hooks_terminate(struct hooks *hooks,
                                       struct marking *marking) {
  termination_hook *hook = atomic_load(&hooks->on_termination);
  uint64_t before = marking_marked(marking);
  if (hook) hook(marking);
  return marking_marked(marking) - before;
}

#endif
