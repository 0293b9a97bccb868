/* The statistics in the Prometheus text format. */
#ifndef ECRU_GC_OBSERVE_PROMETHEUS_H
#define ECRU_GC_OBSERVE_PROMETHEUS_H

#include "gc/base/abi.h"
#include "gc/base/text.h"
#include "gc/observe/pauses.h"

struct thread_figures {
  int tid;
  char name[16]; /* as the kernel keeps it: any bytes, ended by a zero */
  uint64_t allocated_bytes;
  uint64_t pause_ns;
};

/* Returns the length of the whole text, as snprintf does. */
size_t prometheus_format(char *buffer, size_t size,
                         const struct ecru_stats *stats,
                         struct pause_table *pauses,
                         const struct thread_figures *threads,
                         size_t thread_count);

void prometheus_add_types(struct text *text,
                          const struct ecru_type_stats *types, size_t count);

#endif
