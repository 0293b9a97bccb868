/* What the workloads of this folder are written against: Ecru if BENCH_ECRU is
   defined, and otherwise Baker's original. Each pays only for what it needs.

     uint64_t gc_start(options, argc, argv)    as workload_start
     void  gc_finish(start_ns, live_bytes)     as workload_finish
     void *gc_alloc(size, pointers)   the first `pointers` words are NULL
     T    *gc_read(&slot)             Baker's barrier
     void  gc_write(&slot, pointer)   Ecru's barrier
     void  gc_hold(object)            a root for Baker's, until gc_let_go()

   Both take k as settings=scan_ratio=K. */
#ifndef ECRU_BENCH_BAKER_COLLECTOR_H
#define ECRU_BENCH_BAKER_COLLECTOR_H

#include "bench/workloads/workload.h"

#ifdef BENCH_ECRU

#define gc_start workload_start
#define gc_finish workload_finish
#define gc_alloc(size, pointers) \
  ((pointers) ? bench_alloc(size) : bench_alloc_data(size))
#define gc_read(slot) (*(slot))
#define gc_write(slot, pointer) bench_store(slot, pointer)
#define gc_hold(object) ((void)(object))
#define gc_let_go() ((void)0)

#else

#include <stdlib.h>
#include <string.h>

#include "bench/baker/baker.h"

static struct baker baker;

#define gc_read(slot) ((__typeof__(*(slot)))baker_read(&baker, *(slot)))
#define gc_write(slot, pointer) ((void)(*(slot) = (pointer)))
#define gc_hold(object) baker_push_root(&baker, object)
#define gc_let_go() baker_pop_root(&baker)

/* The default gives the room that Ecru's default gives. */
static inline unsigned k_from(const char *settings) {
  static const char name[] = "scan_ratio=";
  if (!*settings) return 2;
  if (strncmp(settings, name, strlen(name)) == 0) {
    char *end;
    unsigned long k = strtoul(settings + strlen(name), &end, 10);
    if (!*end && k >= 1 && k <= 1000) return (unsigned)k;
  }
  fail("settings=%s is not scan_ratio=K with K from 1 to 1000", settings);
}

static inline uint64_t gc_start(const struct workload_option *options, int argc,
                                char **argv) {
  unsigned k = k_from(options_parse(options, argc, argv));
  uint64_t start_ns = now_ns();
  if (!baker_init(&baker, k, 256 * GB)) fail("cannot reserve address space");
  return start_ns;
}

static inline void gc_finish(uint64_t start_ns, uint64_t live_bytes) {
  workload_finish(start_ns, live_bytes);
  report("cycles", baker.flips);
  report("peak_heap_bytes", baker.heap_bytes);
}

static inline void *gc_alloc(size_t size, size_t pointers) {
  void *object = baker_alloc(&baker, size, pointers);
  if (!object) fail("no memory for %zu bytes", size);
  return object;
}

#endif
#endif
