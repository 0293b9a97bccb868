/* Background work: what the first collector thread, the leader, does. It marks
   like the others and drives the cycle. It also faults pages in ahead of need,
   releases spare ones, collects an idle program, and starts the reaper. */
#ifndef ECRU_GC_RUNTIME_BACKGROUND_H
#define ECRU_GC_RUNTIME_BACKGROUND_H

#include "gc/runtime/turns.h"
#include "gc/threads/reaper.h"

/* Does a little of everything. Returns when there will be more to do. */
uint64_t background_step(struct cycle *cycle, struct turns *turns,
                         struct reaper *reaper, const cpu_set_t *cpus);

#endif
