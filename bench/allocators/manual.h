/* What the allocators that need `free` have in common. */
#ifndef ECRU_BENCH_ALLOCATORS_MANUAL_H
#define ECRU_BENCH_ALLOCATORS_MANUAL_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "bench/allocators/plain.h"

#define BENCH_FREES true
#define bench_try_alloc_data(size) bench_try_alloc(size)
#define bench_call_blocking(fn, arg) ((void)(fn)(arg))
#define bench_thread_create(thread, start, arg) \
  pthread_create(thread, NULL, start, arg)
#define bench_thread_join(thread) pthread_join(thread, NULL)

static inline bool bench_init(const char *settings) {
  return *settings == '\0';
}

static inline void bench_set_up(void) {}
static inline uint64_t bench_full_cycles(void) { return 0; }
static inline void bench_report(void) {}

#endif
