/* Decides when to collect a program that allocates too little to reach the
   trigger. One cycle follows each burst of allocation. The program may drop
   data later without any call, so more follow at doubling gaps for as long as
   the heap is above heap_min. A pure function of numbers. */
#ifndef ECRU_GC_PACE_IDLE_H
#define ECRU_GC_PACE_IDLE_H

#include <stdbool.h>
#include <stdint.h>

#include "gc/os/thread.h"

#define IDLE_TICK (2 * SECOND)
#define IDLE_LONGEST_GAP (128 * SECOND)

/* A tick in which less than this is allocated is quiet. */
#define IDLE_QUIET_BYTES (256 * KIB)

/* Ready when zeroed. */
struct idle_watch {
  uint64_t tick_start;
  uint64_t tick_position;
  uint64_t collected_position; /* at the last cycle that this asked for */
  uint64_t gap;
  bool quiet;
};

struct idle_facts {
  uint64_t now;
  uint64_t last_cycle; /* when it ended */
  uint64_t position;
  uint64_t occupancy;
  uint64_t heap_min;
};

struct idle_advice {
  bool collect;
  uint64_t look_again; /* a time, or NEVER, */
  uint64_t alarm;      /* or sooner, at this position */
};

struct idle_advice idle_consult(struct idle_watch *watch,
                                struct idle_facts facts);

#endif
