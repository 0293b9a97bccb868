/* The background work that is no part of a cycle. */
#ifndef ECRU_GC_RUNTIME_BACKGROUND_H
#define ECRU_GC_RUNTIME_BACKGROUND_H

#include "gc/runtime/collector.h"

/* Faults pages in ahead of need. Returns whether it did. */
bool upkeep_prefault(struct collector *collector);

/* The rest need the driver's lock. */

/* These do a little, and return when they next want to be called. */
uint64_t upkeep_release(struct collector *collector);
uint64_t upkeep_watch_pace(struct collector *collector);
uint64_t upkeep_watch_idleness(struct collector *collector);

/* Has the records of departed threads freed, if there are many. */
void upkeep_reap(struct collector *collector);

/* Waits for that to end. There is no crew. */
void upkeep_finish_reaping(struct collector *collector);

#endif
