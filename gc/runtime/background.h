/* The work of the first collector thread, the leader: it marks like the others,
   drives the cycle, and does all that is no part of a cycle. */
#ifndef ECRU_GC_RUNTIME_BACKGROUND_H
#define ECRU_GC_RUNTIME_BACKGROUND_H

#include "gc/cycle/cycle.h"
#include "gc/threads/reaper.h"

/* Does a little of everything. Returns when there will be more to do. */
uint64_t background_step(struct cycle *cycle, struct reaper *reaper,
                         const cpu_set_t *cpus);

#endif
