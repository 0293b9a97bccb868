/* Draining the fronts: scanning grey cells, and shading what they point to. */
#ifndef ECRU_GC_MARK_DRAIN_H
#define ECRU_GC_MARK_DRAIN_H

#include "gc/mark/marking.h"

/* The bytes that a collector thread or a helper scans before it checks whether
   it has anything else to do. */
#define DRAIN_BATCH (512 * KIB)

/* Scans published work, a quantum at a time, until about `budget` bytes are
   done or none can be had. Returns the bytes scanned. Any thread may call it at
   any time; it publishes all unfinished work before it returns. */
uint64_t drain_some(struct marking *marking, uint64_t budget);

/* In a stop: scans and waits until nothing is grey, but not past `deadline` or
   for more than about `budget` bytes. Returns the bytes scanned. */
uint64_t drain_all(struct marking *marking, uint64_t deadline, uint64_t budget);

/* In a stop: shades what the deferred objects lead to that it has not traced
   yet. Returns whether there were any, so that it must drain again. */
bool drain_deferred(struct marking *marking);

#endif
