#include "gc/runtime/statistics.h"

#include <inttypes.h>
#include <stdlib.h>

#include "gc/base/text.h"
#include "gc/observe/prometheus.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/os/rcu.h"

struct ecru_stats report_stats(struct collector *collector) {
  struct heap *heap = &collector->heap;
  struct marking *marking = &collector->marking;
  struct pacing *pacing = &collector->pacing;
  struct pool_figures pool = page_pool_figures(&heap->pool);
  uint64_t refunded = load_relaxed(&heap->refunded);
  struct ecru_stats stats = {
      .cycles = atomic_load(&collector->cycle.finished),
      .flip_retries = load_relaxed(&collector->cycle.retries),
      .signals = load_relaxed(&collector->world.signals),
      .allocated_bytes = excess(load_relaxed(&heap->charged), refunded),
      .reclaimed_bytes = load_relaxed(&heap->reclaimed),
      .heap_bytes = pool.taken + pool.resident,
      .peak_heap_bytes = max_u64(pool.peak, pool.taken + pool.resident),
      .free_bytes = pool.resident,
      .metadata_bytes =
          segment_table_bytes(&heap->table) + packet_pool_bytes(&marking->pool),
      .released_bytes = pool.released,
      .scanned_bytes = load_relaxed(&marking->scanned_bytes),
      .assist_bytes = load_relaxed(&pacing->assist_bytes),
      .mark_ns = load_relaxed(&collector->cycle.mark_ns),
      .rescanned_segments = load_relaxed(&marking->rescanned_segments),
      .failed_allocations = load_relaxed(&collector->failed_allocations),
      .threads = load_relaxed(&collector->world.attached),
      .scan_threads = crew_size(&collector->crew),
      .finalizers_run = load_relaxed(&collector->references.finalizers.run),
      .finalizers_due = finalizers_pending(&collector->references.finalizers),
      .most_assist_bytes = load_relaxed(&pacing->most_assist_bytes),
      .flip_root_bytes = load_relaxed(&collector->cycle.flip_root_bytes),
      .barrier = (uint64_t)atomic_load(&collector->unbarriered.barrier),
      .dirty_bytes = load_relaxed(&collector->unbarriered.dirty.bytes),
  };
  lock_acquire(&pacing->lock);
  stats.live_bytes = pacing->pacer.last.live;
  stats.goal_bytes = pacer_plan(&pacing->pacer).goal_bytes;
  lock_release(&pacing->lock);
  return stats;
}

static struct ecru_type_stats figures_of(struct heap *heap,
                                         struct layout *layout) {
  struct ecru_type_stats stats = {.name = layout->name};
  for (unsigned size_class = 0; size_class <= LARGE_CLASS; size_class++) {
    unsigned tread = types_find_tread(layout, size_class);
    if (!tread) continue;
    struct shared_tread *shared = heap_lock_tread(heap, tread);
    stats.live_objects += shared->live.cells;
    stats.live_bytes += shared->live.bytes;
    lock_release(&shared->lock);
  }
  return stats;
}

size_t report_types(struct collector *collector, struct ecru_type_stats *stats,
                    size_t count) {
  struct heap *heap = &collector->heap;
  size_t number = 0;
  for (struct layout *layout = heap->types ? heap->types->first : NULL; layout;
       layout = layout->next, number++) {
    if (number < count) stats[number] = figures_of(heap, layout);
  }
  return number;
}

/* Under RCU, so that reading /proc holds up no handshake. */
static size_t list_threads(struct world *world, struct thread_figures *threads,
                           size_t most) {
  size_t count = 0;
  rcu_read_begin();
  world_for_each (mutator, world) {
    if (count == most) break;
    if (atomic_load(&mutator->status) == MUTATOR_VACANT) continue;
    struct thread_figures *thread = &threads[count++];
    thread->tid = load_relaxed(&mutator->tid);
    thread->allocated_bytes = load_relaxed(&mutator->allocated_bytes);
    thread->pause_ns = load_relaxed(&mutator->pause_ns);
    os_thread_name(thread->tid, thread->name);
  }
  rcu_read_end();
  return count;
}

size_t report_metrics(struct collector *collector, char *buffer, size_t size) {
  struct world *world = &collector->world;
  struct ecru_stats stats = report_stats(collector);
  size_t most = load_relaxed(&world->records);
  struct thread_figures *threads = os_calloc((most + 1) * sizeof *threads);
  size_t count = threads ? list_threads(world, threads, most) : 0;
  struct text text = {
      buffer, size,
      prometheus_format(buffer, size, &stats, &world->pauses, threads, count)};
  free(threads);

  count = report_types(collector, NULL, 0);
  struct ecru_type_stats *types = os_calloc((count + 1) * sizeof *types);
  if (types) {
    prometheus_add_types(&text, types, report_types(collector, types, count));
  }
  free(types);
  return text.length;
}

/* By hand, because a locale may have a decimal comma. */
static void add_figure(struct text *line, const char *name, uint64_t value,
                       uint64_t unit, const char *unit_name) {
  text_add(line, "%s %" PRIu64 ".%02" PRIu64 " %s", name, value / unit,
           value % unit * 100 / unit, unit_name);
}

static void add_delays(struct text *line, const struct cycle_notes *notes,
                       uint64_t budget) {
  if (notes->late_tid) {
    char name[16];
    os_thread_name(notes->late_tid, name);
    text_add(line, "; late thread %d (", notes->late_tid);
    text_add_escaped(line, slice_of(name), ESCAPE_MESSAGE);
    text_add(line, ")");
  }
  if (notes->root_scan_ns > budget / 2) {
    add_figure(line, "; roots took", notes->root_scan_ns, MILLISECOND, "ms");
    add_figure(line, ", the biggest is",
               notes->top_root.end - notes->top_root.start, MIB, "MB");
    text_add(line, " at %#" PRIxPTR " in ", notes->top_root.start);
    text_add_escaped(line, slice_of(notes->top_root_name), ESCAPE_MESSAGE);
  }
}

static void log_cycle(struct collector *collector,
                      const struct ecru_stats *stats) {
  const struct cycle_notes *notes = &collector->cycle.notes;
  char buffer[768];
  struct text line = text_in(buffer, sizeof buffer);
  text_add(&line, "cycle %" PRIu64, stats->cycles + 1);
  add_figure(&line, ": live", stats->live_bytes, MIB, "MB");
  add_figure(&line, ", heap", stats->heap_bytes, MIB, "MB");
  add_figure(&line, ", mark", notes->flipped_at - notes->started_at,
             MILLISECOND, "ms");
  add_figure(&line, ", pause", notes->longest_stop, MILLISECOND, "ms");
  text_add(&line, ", retries %u", notes->retries);
  add_figure(
      &line, ", assists",
      load_relaxed(&collector->pacing.assist_ns) - notes->assist_ns_before,
      MILLISECOND, "ms");
  if (load_relaxed(&collector->marking.plain_stores)) {
    bool watched = collector->unbarriered.dirty.open;
    text_add(&line, ", barrier %s", watched ? "pages" : "none");
  }
  add_delays(&line, notes, load_relaxed(&collector->flip_budget));
  log_line("%s", buffer);
}

static void trace_cycle(struct collector *collector,
                        const struct ecru_stats *stats) {
  struct trace *trace = collector->world.trace;
  const struct cycle_notes *notes = &collector->cycle.notes;
  trace_phase(trace, "mark", notes->started_at, notes->flipped_at);
  trace_phase(trace, "sort", notes->flipped_at, collector->cycle.ended_at);
  trace_counter(trace, "live bytes", stats->live_bytes);
  trace_counter(trace, "heap bytes", stats->heap_bytes);
  report_arcs(collector);
  trace_flush(trace);
}

void report_arcs(struct collector *collector) {
  static const char *const names[ARCS] = {[ARC_ECRU] = "ecru segments",
                                          [ARC_GREY] = "grey segments",
                                          [ARC_BLACK] = "black segments",
                                          [ARC_WHITE] = "white segments"};
  if (!collector->world.trace) return;
  uint64_t counts[ARCS];
  heap_count_arcs(&collector->heap, counts);
  for (unsigned arc = 0; arc < ARCS; arc++) {
    trace_counter(collector->world.trace, names[arc], counts[arc]);
  }
}

void report_cycle(struct collector *collector) {
  bool log = load_relaxed(&collector->log);
  if (!log && !collector->world.trace) return;
  struct ecru_stats stats = report_stats(collector);
  if (log) log_cycle(collector, &stats);
  if (collector->world.trace) trace_cycle(collector, &stats);
}

void report_state(struct collector *collector) {
  static const char *const phases[] = {"idle", "marking", "sweeping"};
  struct cycle *cycle = &collector->cycle;
  log_line("%s after %" PRIu64 " cycles, with %u collector threads and %" PRIu64
           " unfinished packets%s",
           phases[cycle_phase(cycle)], atomic_load(&cycle->finished),
           crew_size(&collector->crew),
           atomic_load(&collector->marking.unfinished),
           load_relaxed(&collector->shortage.acute) ? ", at the limit" : "");
  world_dump(&collector->world);
}
