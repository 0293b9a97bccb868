/* A hook for a layer that tells its program how a cycle is going. */
#ifndef ECRU_GC_CYCLE_HOOKS_H
#define ECRU_GC_CYCLE_HOOKS_H

struct collector;

enum cycle_event {
  EVENT_START,
  EVENT_STOPPING, /* before each try at a flip */
  EVENT_STOPPED,  /* these two only if no thread is late */
  EVENT_RESUMING,
  EVENT_RESUMED,
  EVENT_FLIPPED,
  EVENT_END
};

/* Called by the driver. */
typedef void milestone_hook(struct collector *collector, enum cycle_event);

/* The driver's side. */
void milestone_reach(struct collector *collector, enum cycle_event milestone);

#endif
