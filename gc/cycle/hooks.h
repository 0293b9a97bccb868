/* A hook for a layer that tells its program how a cycle is going. */
#ifndef ECRU_GC_CYCLE_HOOKS_H
#define ECRU_GC_CYCLE_HOOKS_H

struct collector;

enum milestone {
  MILESTONE_START,
  MILESTONE_STOPPING, /* before each try at a flip */
  MILESTONE_STOPPED,  /* these two only if no thread is late */
  MILESTONE_RESUMING,
  MILESTONE_RESUMED,
  MILESTONE_FLIPPED,
  MILESTONE_END
};

/* Called by the driver. */
typedef void milestone_hook(struct collector *collector, enum milestone);

/* The driver's side. */
void milestone_reach(struct collector *collector, enum milestone milestone);

#endif
