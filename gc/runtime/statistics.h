/* Gathers the parts' figures, for the program and for Prometheus. */
#ifndef ECRU_GC_RUNTIME_STATISTICS_H
#define ECRU_GC_RUNTIME_STATISTICS_H

#include "gc/runtime/collector.h"

struct ecru_stats statistics_read(struct collector *collector);

/* Fills up to `count` entries, and returns the number of types. No type is
   being registered meanwhile, nor during the next function. */
size_t statistics_read_types(struct heap *heap, struct ecru_type_stats *stats,
                             size_t count);

/* The Prometheus text. Returns its whole length, as snprintf does. */
size_t statistics_format(struct collector *collector, char *buffer,
                         size_t size);

/* Prints the state of the cycle and of each thread, without taking a lock. */
void statistics_dump(struct collector *collector);

#endif
