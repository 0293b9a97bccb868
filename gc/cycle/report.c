#include "gc/cycle/report.h"

#include <inttypes.h>

#include "gc/base/text.h"
#include "gc/os/log.h"

static uint64_t heap_bytes(struct heap *heap) {
  struct pool_figures pool = page_pool_figures(&heap->pool);
  return pool.taken + pool.resident;
}

static void add_late_thread(struct text *line, int tid) {
  char name[16];
  os_thread_name(tid, name);
  text_add(line, "; late thread %d (", tid);
  text_add_escaped(line, slice_of(name), ESCAPE_MESSAGE);
  text_add(line, ")");
}

static void add_roots(struct text *line, const struct root_figures *roots) {
  text_add_figure(line, "; roots took", roots->ns, MILLISECOND, "ms");
  text_add_figure(line, ", the biggest is",
                  roots->biggest.end - roots->biggest.start, MIB, "MB");
  text_add(line, " at %#" PRIxPTR " in ", roots->biggest.start);
  text_add_escaped(line, slice_of(roots->biggest_name), ESCAPE_MESSAGE);
}

static void add_losses(struct text *line, const struct cycle_report *report) {
  const struct losses *losses = &report->losses;
  text_add_figure(line, ", longest wait", losses->longest_ns, MILLISECOND,
                  "ms");
  text_add_figure(line, ", one thread lost", losses->worst_thread_ns,
                  MILLISECOND, "ms");
  uint64_t ns = max_u64(losses->busy_threads, 1) *
                (report->ended_at - report->started_at);
  /* A stall may have begun before the cycle did. */
  text_add_figure(line, ", assists and stalls",
                  100 * min_u64(losses->assist_stall_ns, ns), max_u64(ns, 1),
                  "%");
}

void report_log(const struct cycle_report *report, struct heap *heap,
                const struct root_figures *roots, uint64_t flip_budget) {
  char buffer[768];
  struct text line = text_in(buffer, sizeof buffer);
  text_add(&line, "cycle %" PRIu64, report->number);
  text_add_figure(&line, ": live", report->live_bytes, MIB, "MB");
  text_add_figure(&line, ", heap", heap_bytes(heap), MIB, "MB");
  text_add_figure(&line, ", mark", report->flipped_at - report->started_at,
                  MILLISECOND, "ms");
  text_add_figure(&line, ", pause", report->longest_stop, MILLISECOND, "ms");
  text_add(&line, ", retries %u", report->retries);
  text_add_figure(&line, ", assists", report->assist_ns, MILLISECOND, "ms");
  if (report->barrier) text_add(&line, ", barrier %s", report->barrier);
  add_losses(&line, report);
  if (report->late_tid) add_late_thread(&line, report->late_tid);
  if (roots->ns > flip_budget / 2) add_roots(&line, roots);
  log_line("%s", buffer);
}

void report_trace(const struct cycle_report *report, struct heap *heap,
                  struct trace *trace) {
  if (!trace) return;
  trace_phase(trace, "mark", report->started_at, report->flipped_at);
  /* "sort" is the trace's name for the sweep, which its readers rely on. */
  trace_phase(trace, "sort", report->flipped_at, report->ended_at);
  trace_counter(trace, "live bytes", report->live_bytes);
  trace_counter(trace, "heap bytes", heap_bytes(heap));
  report_arcs(heap, trace);
  trace_flush(trace);
}

void report_arcs(struct heap *heap, struct trace *trace) {
  static const char *const names[ARCS] = {[ARC_ECRU] = "ecru segments",
                                          [ARC_GREY] = "grey segments",
                                          [ARC_BLACK] = "black segments",
                                          [ARC_WHITE] = "white segments"};
  if (!trace) return;
  uint64_t counts[ARCS];
  heap_count_arcs(heap, counts);
  for (unsigned arc = 0; arc < ARCS; arc++) {
    trace_counter(trace, names[arc], counts[arc]);
  }
}
