/* A round: one scenario under one plan, in a process of its own. */
#ifndef ECRU_STRESS_HARNESS_ROUND_H
#define ECRU_STRESS_HARNESS_ROUND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gc/base/abi.h"
#include "gc/os/chaos.h"
#include "stress/harness/scenario.h"
#include "stress/host/disturbance.h"
#include "stress/host/signal_stack.h"

/* How marking is paced, and how it learns of stores. */
enum mode { MODE_EXPLICIT, MODE_REAL_TIME, MODE_PAGES, MODE_NONE, MODES };

struct plan {
  const struct scenario *scenario;
  uint64_t seed;
  uint64_t duration; /* nanoseconds */
  unsigned threads;
  unsigned shrink;           /* divides the largest sizes */
  char settings[256];        /* for ecru_init */
  unsigned scan_threads;     /* as in `settings` */
  enum ecru_barrier barrier; /* likewise */
  bool signal;               /* likewise: Ecru may signal a silent thread */
  enum mode mode;
  bool typed;            /* node_new makes typed objects */
  bool polls;            /* workers call ecru_safepoint between steps */
  bool retunes;          /* scan_threads changes while workers run */
  bool collects;         /* ecru_collect is called while workers run */
  unsigned disturbances; /* a DISTURBANCE_BIT for each */
  enum signal_stack signal_stack; /* that each thread of an act has */
  bool autodisarm;                /* with SS_AUTODISARM */
  bool portable_walk; /* windows are walked without vector instructions */
  unsigned yield_rate;
  unsigned fault_rates[FAULTS];
};

/* The plan of this process's round. Only a soak changes it, and only
   between acts. */
extern struct plan plan;

/* Returns only if every promise held. */
void round_play(const struct plan *chosen);

/* Runs a scenario for the plan's duration, in the heap as it is. */
void round_run(const struct scenario *scenario);

/* Changes settings of the running collector, given as for ecru_init. */
void round_apply(const char *settings);

/* Whether there is time for another act. True until one has been played. */
bool round_continues(void);

static inline size_t shrunk(size_t full_size) {
  return full_size / plan.shrink;
}

#endif
