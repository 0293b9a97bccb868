/* Ecru, through its public interface alone. */
#ifndef ECRU_BENCH_ALLOCATORS_ECRU_H
#define ECRU_BENCH_ALLOCATORS_ECRU_H

#include <ecru.h>

#include "bench/harness/report.h"

#define BENCH_FREES false
#define bench_try_alloc(size) ecru_alloc(size)
#define bench_try_alloc_data(size) ecru_alloc_data(size)
#define bench_free(object) ((void)(object))
#define bench_store(slot, pointer) ecru_store(slot, pointer)
#define bench_load(slot) ecru_load(slot)
#define bench_cas(slot, expected, pointer) ecru_cas(slot, expected, pointer)
#define bench_call_blocking(fn, arg) ((void)ecru_call_blocking(fn, arg))
#define bench_thread_create(thread, start, arg) \
  ecru_thread_create(thread, NULL, start, arg)
#define bench_thread_join(thread) ecru_thread_join(thread, NULL)

static inline bool bench_init(const char *settings) {
  return ecru_init(*settings ? settings : NULL) == 0;
}

static inline struct ecru_pauses get_pauses(enum ecru_pause_kind kind) {
  struct ecru_pauses pauses;
  if (ecru_get_pauses(kind, &pauses) != 0) fail("cannot read the pauses");
  return pauses;
}

static struct ecru_pauses early_flips;

static inline void bench_set_up(void) {
  early_flips = get_pauses(ECRU_PAUSE_FLIP);
}

static inline uint64_t bench_full_cycles(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  return stats.cycles;
}

static inline void report_stops(void) {
  struct ecru_pauses flips = get_pauses(ECRU_PAUSE_FLIP);
  flips.count -= early_flips.count;
  for (int i = 0; i < ECRU_PAUSE_BUCKETS; i++) {
    flips.buckets[i] -= early_flips.buckets[i];
  }
  if (flips.count == 0) return;
  report("stop_count", flips.count);
  report("stop_p50_ns", ecru_pause_percentile(&flips, 50));
}

static inline void report_pauses(enum ecru_pause_kind kind, const char *name) {
  struct ecru_pauses pauses = get_pauses(kind);
  report_part(name, "count", pauses.count);
  report_part(name, "total_ns", pauses.total_ns);
  report_part(name, "p50_ns", ecru_pause_percentile(&pauses, 50));
  report_part(name, "p99_ns", ecru_pause_percentile(&pauses, 99));
  report_part(name, "p999_ns", ecru_pause_percentile(&pauses, 99.9));
  report_part(name, "max_ns", pauses.max_ns);
}

static inline void bench_report(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  report("cycles", stats.cycles);
  report("young_cycles", stats.young_cycles);
  report("young_ns", stats.young_ns);
  report("promoted_bytes", stats.promoted_bytes);
  report("flip_retries", stats.flip_retries);
  report("signals", stats.signals);
  report("mark_ns", stats.mark_ns);
  report("scanned_bytes", stats.scanned_bytes);
  report("assist_bytes", stats.assist_bytes);
  report("peak_heap_bytes", stats.peak_heap_bytes);
  report("released_bytes", stats.released_bytes);
  report_stops();
  report_pauses(ECRU_PAUSE_ROOTS, "pause_roots");
  report_pauses(ECRU_PAUSE_FLIP, "pause_flip");
  report_pauses(ECRU_PAUSE_ASSIST, "pause_assist");
  report_pauses(ECRU_PAUSE_STALL, "pause_stall");
  report_pauses(ECRU_PAUSE_PAGES, "pause_pages");
}

#endif
