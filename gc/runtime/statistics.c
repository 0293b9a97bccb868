#include "gc/runtime/statistics.h"

#include <inttypes.h>
#include <stdlib.h>

#include "gc/alloc/allocate.h"
#include "gc/alloc/external.h"
#include "gc/base/text.h"
#include "gc/observe/prometheus.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/os/rcu.h"

struct ecru_stats statistics_read(struct collector *collector) {
  struct heap *heap = &collector->heap;
  struct marking *marking = &collector->marking;
  struct finalizers *finalizers = &collector->references.finalizers;
  struct unbarriered *unbarriered = &collector->cycle.unbarriered;
  struct pool_figures pool = page_pool_figures(&heap->pool);
  /* Before the other figures, so that they are at least of that cycle. */
  uint64_t cycles = cycle_finished(&collector->cycle);
  struct cycle_figures cycle = cycle_figures(&collector->cycle);
  struct pacing_figures pacing = pacing_figures(&collector->pacing);
  struct young_figures young =
      young_report_figures(&collector->cycle.young.report);
  return (struct ecru_stats){
      .cycles = cycles,
      .flip_retries = cycle.flip_retries,
      .signals = load_relaxed(&collector->world.signals),
      .allocated_bytes = heap_allocated(heap),
      .reclaimed_bytes = heap_reclaimed(heap),
      .live_bytes = pacing.live_bytes,
      .goal_bytes = pacing.goal_bytes + young.size,
      .heap_bytes = pool.taken + pool.resident,
      .peak_heap_bytes = max_u64(pool.peak, pool.taken + pool.resident),
      .free_bytes = pool.resident,
      .metadata_bytes = segment_table_bytes(&heap->table) +
                        packet_pool_bytes(&marking->pool) +
                        packet_pool_bytes(&marking->remembered.pool) +
                        (young.size ? pool.taken / GRANULE : 0),
      .released_bytes = pool.released,
      .scanned_bytes = marking_scanned(marking),
      .assist_bytes = pacing.assist_bytes,
      .mark_ns = cycle.mark_ns,
      .rescanned_segments = load_relaxed(&marking->rescanned_segments),
      .failed_allocations = allocate_failures(&collector->allocator),
      .threads = load_relaxed(&collector->world.attached),
      .scan_threads = marking_workers(marking),
      .finalizers_run = load_relaxed(&finalizers->run),
      .finalizers_due = finalizers_pending(finalizers),
      .most_assist_bytes = pacing.most_assist_bytes,
      .flip_root_bytes = cycle.flip_root_bytes,
      .barrier = unbarriered_barrier(unbarriered),
      .dirty_bytes = load_relaxed(&unbarriered->dirty.bytes),
      .young_cycles = young.cycles,
      .promoted_bytes = young.promoted_bytes,
      .young_ns = young.ns,
      .young_size = young.size,
      .external_bytes = external_bytes(&collector->allocator),
  };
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

size_t statistics_read_types(struct heap *heap, struct ecru_type_stats *stats,
                             size_t count) {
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

size_t statistics_format(struct collector *collector, char *buffer,
                         size_t size) {
  struct world *world = &collector->world;
  struct ecru_stats stats = statistics_read(collector);
  size_t most = load_relaxed(&world->records);
  struct thread_figures *threads = os_calloc((most + 1) * sizeof *threads);
  size_t count = threads ? list_threads(world, threads, most) : 0;
  struct text text = {
      buffer, size,
      prometheus_format(buffer, size, &stats, &world->pauses, threads, count)};
  free(threads);

  count = statistics_read_types(&collector->heap, NULL, 0);
  struct ecru_type_stats *types = os_calloc((count + 1) * sizeof *types);
  if (types) {
    prometheus_add_types(&text, types,
                         statistics_read_types(&collector->heap, types, count));
  }
  free(types);
  return text.length;
}

void statistics_dump(struct collector *collector) {
  static const char *const phases[] = {"idle", "marking", "sweeping"};
  struct cycle *cycle = &collector->cycle;
  log_line("%s after %" PRIu64 " cycles, with %u collector threads and %" PRIu64
           " unfinished packets%s",
           phases[cycle_phase(cycle)], cycle_finished(cycle),
           marking_workers(&collector->marking),
           atomic_load(&collector->marking.unfinished),
           allocator_may_sweep(&collector->allocator) ? "" : ", at the limit");
  world_dump(&collector->world);
}
