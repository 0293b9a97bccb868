/* The interface that workloads are written against. The build chooses one
   allocator, whose header defines these inline, so each runs its own fast path:

     BENCH_FREES                   whether dropped objects need bench_free
     bool  bench_init(settings)    false if it refuses the list, which may be ""
     void *bench_try_alloc(size)   may hold pointers; contents unspecified
     void *bench_try_alloc_data(size)                 holds no pointers
     void  bench_free(object)
     void  bench_store(&slot, pointer)                for slots in objects
     T    *bench_load(&slot)                          for shared slots
     bool  bench_cas(&slot, &expected, pointer)       for shared slots
     void  bench_call_blocking(fn, arg)               declares a long wait
     int   bench_thread_create(&thread, start, arg)
     int   bench_thread_join(thread)
     void  bench_set_up(void)      the live data is built: a collector's stop_
                                   figures are of the stops from here on
     uint64_t bench_full_cycles(void)   completed so far; 0 without a collector
     void  bench_report(void)      reports the allocator's own figures */
#ifndef ECRU_BENCH_ALLOCATORS_ALLOCATOR_H
#define ECRU_BENCH_ALLOCATORS_ALLOCATOR_H

#include "bench/harness/report.h"

#if defined(BENCH_ECRU)
#include "bench/allocators/ecru.h"
#elif defined(BENCH_BOEHM)
#include "bench/allocators/boehm.h"
#elif defined(BENCH_MIMALLOC)
#include "bench/allocators/mimalloc.h"
#elif defined(BENCH_JEMALLOC)
#include "bench/allocators/jemalloc.h"
#else
#include "bench/allocators/glibc.h"
#endif

/* Forced inline, so that a constant size reaches the allocator as one. */
#define BENCH_INLINE static inline __attribute__((always_inline))

BENCH_INLINE void *bench_alloc(size_t size) {
  void *object = bench_try_alloc(size);
  if (!object) fail("no memory for %zu bytes", size);
  return object;
}

BENCH_INLINE void *bench_alloc_data(size_t size) {
  void *object = bench_try_alloc_data(size);
  if (!object) fail("no memory for %zu bytes", size);
  return object;
}

#endif
