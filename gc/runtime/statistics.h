/* What the collector tells of itself: statistics, the log and the trace. */
#ifndef ECRU_GC_RUNTIME_STATISTICS_H
#define ECRU_GC_RUNTIME_STATISTICS_H

#include "gc/runtime/collector.h"

struct ecru_stats report_stats(struct collector *collector);

/* Fills up to `count` entries, and returns the number of types. No type is
   being registered meanwhile, nor during the next function. */
size_t report_types(struct collector *collector, struct ecru_type_stats *stats,
                    size_t count);

/* The Prometheus text. Returns its whole length, as snprintf does. */
size_t report_metrics(struct collector *collector, char *buffer, size_t size);

/* Logs and traces the cycle that is ending. The caller is the driver. */
void report_cycle(struct collector *collector);

/* Traces the size of each arc. */
void report_arcs(struct collector *collector);

/* Prints the state of the cycle and of each thread, without taking a lock. */
void report_state(struct collector *collector);

#endif
