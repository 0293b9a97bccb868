/* Boehm's collector with its defaults. Workloads run on created threads, which
   also starts its parallel markers. Only its ordinary entry points are used,
   and it is linked dynamically, so LD_LIBRARY_PATH can swap the library. */
#ifndef ECRU_BENCH_ALLOCATORS_BOEHM_H
#define ECRU_BENCH_ALLOCATORS_BOEHM_H

#define GC_THREADS
#include <gc/gc.h>
#include <stdbool.h>

#include "bench/allocators/plain.h"
#include "bench/harness/histogram.h"
#include "bench/harness/process.h"
#include "bench/harness/report.h"

/* A library that stands in for Boehm's need not have this. */
#pragma weak GC_set_on_collection_event

#define BENCH_FREES false
#define bench_try_alloc(size) GC_MALLOC(size)
#define bench_try_alloc_data(size) GC_MALLOC_ATOMIC(size)
#define bench_free(object) ((void)(object))
#define bench_call_blocking(fn, arg) ((void)GC_do_blocking(fn, arg))
#define bench_thread_create(thread, start, arg) \
  GC_pthread_create(thread, NULL, start, arg)
#define bench_thread_join(thread) GC_pthread_join(thread, NULL)

static inline bool bench_init(const char *settings) {
  GC_INIT();
  return *settings == '\0';
}

static struct histogram *boehm_stops;

/* Boehm calls this with its lock held. */
static inline void time_stop(GC_EventType event) {
  static uint64_t began_ns;
  if (event == GC_EVENT_PRE_STOP_WORLD) began_ns = now_ns();
  if (event == GC_EVENT_POST_START_WORLD) {
    histogram_add(boehm_stops, now_ns() - began_ns, 1);
  }
}

static inline void bench_set_up(void) {
  if (!GC_set_on_collection_event) return;
  boehm_stops = histogram_new();
  GC_set_on_collection_event(time_stop);
}

static inline uint64_t bench_full_cycles(void) { return GC_get_gc_no(); }

static inline void bench_report(void) {
  report("cycles", GC_get_gc_no());
  if (!boehm_stops || histogram_total(boehm_stops) == 0) return;
  report("stop_count", histogram_total(boehm_stops));
  report("stop_p50_ns", histogram_percentile(boehm_stops, 50));
}

#endif
