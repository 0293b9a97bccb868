/* Boehm's collector with its defaults. Workloads run on created threads, which
   also starts its parallel markers. Only its ordinary entry points are used,
   and it is linked dynamically, so LD_LIBRARY_PATH can swap the library. */
#ifndef ECRU_BENCH_ALLOCATORS_BOEHM_H
#define ECRU_BENCH_ALLOCATORS_BOEHM_H

#define GC_THREADS
#include <gc/gc.h>
#include <stdbool.h>

#include "bench/harness/report.h"

#define BENCH_FREES false
#define bench_try_alloc(size) GC_MALLOC(size)
#define bench_try_alloc_data(size) GC_MALLOC_ATOMIC(size)
#define bench_free(object) ((void)(object))
#define bench_store(slot, pointer) ((void)(*(slot) = (pointer)))
#define bench_thread_create(thread, start, arg) \
  GC_pthread_create(thread, NULL, start, arg)
#define bench_thread_join(thread) GC_pthread_join(thread, NULL)

static inline bool bench_init(const char *settings) {
  GC_INIT();
  return *settings == '\0';
}

static inline void bench_report(void) { report("cycles", GC_get_gc_no()); }

#endif
