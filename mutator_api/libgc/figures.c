/* Heap statistics. The program may read them inside a callback, and reading
   them does not attach the thread. */
#include <string.h>

#include "gc/runtime/statistics.h"
#include "mutator_api/caller.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/termination.h"
#include "mutator_api/libgc/tuning.h"

/* The same layout as the first fields of struct GC_prof_stats_s. */
struct figures {
  uintptr_t heap_and_unmapped;
  uintptr_t free_and_unmapped;
  uintptr_t unmapped;
  uintptr_t since_cycle;
  uintptr_t before_cycle;
  uintptr_t non_gc_bytes;
  uintptr_t cycles;
  uintptr_t collector_threads;
};

/* A running thread enters the library first. Otherwise it could be stopped
   while it holds one of the collector's locks, and the collector would hang. */
static struct ecru_stats read_stats(void) {
  struct collector *collector = layer_if_started();
  if (!collector) return (struct ecru_stats){0};
  bool running = caller_is_running();
  if (running) layer_enter();
  struct ecru_stats stats = statistics_read(collector);
  if (running) layer_leave();
  return stats;
}

/* Ecru's total of allocated bytes falls when a thread hands back unused cells.
   Boehm's never falls, so this returns the highest total so far. */
static uint64_t never_falling(uint64_t total) {
  static _Atomic uint64_t highest;
  uint64_t seen = load_relaxed(&highest);
  while (seen < total &&
         !atomic_compare_exchange_weak(&highest, &seen, total)) {
  }
  return max_u64(seen, total);
}

static struct figures read_figures(void) {
  struct ecru_stats stats = read_stats();
  uint64_t in_use = excess(stats.allocated_bytes, stats.reclaimed_bytes);
  uint64_t unmapped = stats.peak_heap_bytes - stats.heap_bytes;
  uint64_t total = never_falling(stats.allocated_bytes);
  uint64_t before = min_u64(termination_position(), total);
  return (struct figures){
      .heap_and_unmapped = stats.peak_heap_bytes,
      .free_and_unmapped = excess(stats.heap_bytes, in_use) + unmapped,
      .unmapped = unmapped,
      .since_cycle = total - before,
      .before_cycle = before,
      .non_gc_bytes = UINTPTR_MAX, /* unknown */
      .cycles = termination_count(),
      .collector_threads = stats.scan_threads,
  };
}

EXPORT size_t GC_get_prof_stats(void *stats, size_t size) {
  struct figures figures = read_figures();
  size_t known = min_u64(size, sizeof figures);
  memset(stats, 0xff, size);
  memcpy(stats, &figures, known);
  return known;
}

EXPORT_ALIAS(GC_get_prof_stats_unsafe, GC_get_prof_stats);

EXPORT void GC_get_heap_usage_safe(uintptr_t *heap, uintptr_t *free,
                                   uintptr_t *unmapped, uintptr_t *since_cycle,
                                   uintptr_t *total) {
  struct figures figures = read_figures();
  if (heap) *heap = figures.heap_and_unmapped - figures.unmapped;
  if (free) *free = figures.free_and_unmapped - figures.unmapped;
  if (unmapped) *unmapped = figures.unmapped;
  if (since_cycle) *since_cycle = figures.since_cycle;
  if (total) *total = figures.before_cycle + figures.since_cycle;
}

EXPORT size_t GC_get_heap_size(void) { return read_stats().heap_bytes; }

EXPORT size_t GC_get_free_bytes(void) {
  struct figures figures = read_figures();
  return figures.free_and_unmapped - figures.unmapped;
}

EXPORT size_t GC_get_unmapped_bytes(void) { return read_figures().unmapped; }

EXPORT size_t GC_get_bytes_since_gc(void) { return read_figures().since_cycle; }

EXPORT size_t GC_get_total_bytes(void) {
  return never_falling(read_stats().allocated_bytes);
}

EXPORT size_t GC_get_obtained_from_os_bytes(void) {
  return read_stats().peak_heap_bytes;
}

EXPORT size_t GC_get_memory_use(void) {
  struct ecru_stats stats = read_stats();
  return stats.heap_bytes - stats.free_bytes;
}

EXPORT int GC_get_parallel(void) { return (int)read_stats().scan_threads; }

static _Atomic uint64_t unmeasured_ns = UINT64_MAX; /* relaxed */

EXPORT void GC_start_performance_measurement(void) {
  uint64_t never = UINT64_MAX;
  atomic_compare_exchange_strong(&unmeasured_ns, &never, read_stats().mark_ns);
}

/* In milliseconds. The program runs during most of that time. */
EXPORT unsigned long GC_get_full_gc_total_time(void) {
  return excess(read_stats().mark_ns, load_relaxed(&unmeasured_ns)) /
         MILLISECOND;
}

EXPORT size_t GC_get_size_map_at(int size) {
  size_t padded = (size_t)size + load_relaxed(&tuning_padding);
  return size < 0 || padded > SMALL_MAX
             ? SIZE_MAX
             : size_class_bytes(size_class_of(padded));
}
