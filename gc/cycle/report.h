/* A cycle's line in the log, and its events in the trace. */
#ifndef ECRU_GC_CYCLE_REPORT_H
#define ECRU_GC_CYCLE_REPORT_H

#include "gc/cycle/losses.h"
#include "gc/cycle/root_scan.h"
#include "gc/observe/trace.h"

struct cycle_report {
  uint64_t number;
  uint64_t started_at;
  uint64_t flipped_at;
  uint64_t ended_at;
  uint64_t longest_stop;
  unsigned retries;
  int late_tid; /* the last thread that made a flip fail, or 0 */
  uint64_t live_bytes;
  uint64_t assist_ns;
  uint64_t losses_begun;
  struct losses losses;
  const char *barrier; /* how plain stores were found, or NULL */
};

/* The line names the biggest root if the roots took much of `flip_budget`. */
void report_log(const struct cycle_report *report, struct heap *heap,
                const struct root_figures *roots, uint64_t flip_budget);

/* `trace` may be NULL. */
void report_trace(const struct cycle_report *report, struct heap *heap,
                  struct trace *trace);

/* Traces the size of each arc. */
void report_arcs(struct heap *heap, struct trace *trace);

#endif
