/* The time that the program's threads have lost to one cycle. The length of its
   stops does not tell that, since a thread may also assist or wait, again and
   again. A pause counts when it ends. */
#ifndef ECRU_GC_CYCLE_LOSSES_H
#define ECRU_GC_CYCLE_LOSSES_H

#include "gc/threads/world.h"

struct losses {
  uint64_t longest_ns;      /* one pause of any kind, since the last cycle */
  uint64_t worst_thread_ns; /* all the pauses of one thread together */
  uint64_t assist_stall_ns; /* of all threads */
  unsigned busy_threads;    /* those that have allocated */
};

/* When a cycle begins. Returns what losses_end needs. */
uint64_t losses_begin(struct world *world);
struct losses losses_end(struct world *world, uint64_t begun);

#endif
