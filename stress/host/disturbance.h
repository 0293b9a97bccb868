/* Disturbances: things that a host program does around the collector, whatever
   the scenario. Each has threads of its own, which run beside the workers of
   every act and keep their objects out of the shadow graph. */
#ifndef ECRU_STRESS_HOST_DISTURBANCE_H
#define ECRU_STRESS_HOST_DISTURBANCE_H

#include <stdbool.h>

enum disturbance {
  DISTURB_CANCELLATION,
  DISTURB_SIGNALS,
  DISTURB_SIGNAL_STACKS,
  DISTURB_ONSTACK,
  DISTURB_FORKS,
  DISTURB_FORK_LOCK,
  DISTURB_PLUGINS,
  DISTURB_KEYS,
  DISTURB_PROFILES,
  DISTURBANCES
};

#define DISTURBANCE_BIT(disturbance) (1U << (disturbance))

/* The most threads that one disturbance runs. */
enum { DISTURBERS_EACH = 2 };

struct disturbance_kind {
  const char *name;
  const char *summary;
  bool needs_signal; /* a thread cannot declare its wait */
  /* Each of these is called over and over, on a thread of its own. */
  void (*steps[DISTURBERS_EACH])(void);
};

extern const struct disturbance_kind disturbance_kinds[DISTURBANCES];

/* Whether the plan has it. */
bool disturbed_by(enum disturbance disturbance);

/* For the main thread, once each, around the start of the collector. */
void disturbances_before_init(void);
void disturbances_after_init(void);

/* For a disturbance's threads. Returns when a whole cycle has run or the act is
   over, and meanwhile calls `step`, unless that is NULL, between short waits.
   It starts no cycle, and so leaves the scenario's pace alone. */
void outlast_cycle(void (*step)(void *), void *argument);

#endif
