/* The driver's scans of the roots. They note the biggest, for the report. */
#ifndef ECRU_GC_CYCLE_ROOT_SCAN_H
#define ECRU_GC_CYCLE_ROOT_SCAN_H

#include "gc/runtime/collector.h"

/* At the end of a round: shades the roots that belong to no thread. */
void root_scan_shared(struct collector *collector);

/* In a stop: shades every root. It alone sees a pointer that moves from one
   root to another, since no thread can run between the scans of the two. */
void root_scan_all(struct collector *collector, struct mutator *held);

/* The rest of that: the thread-local variables of libraries that dlopen loaded.
   No round scans those, as it lacks the loader's lock. Returns false if some
   could not be found, and the stop must be given up. */
bool root_scan_dynamic_tls(struct collector *collector, struct mutator *held);

#endif
