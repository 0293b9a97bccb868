/* What every workload starts from. Each one checks its data, ends with status 1
   if any is damaged, and reports live_bytes: the most that it has held at once,
   counted in the sizes that it asked for. */
#ifndef ECRU_BENCH_WORKLOADS_WORKLOAD_H
#define ECRU_BENCH_WORKLOADS_WORKLOAD_H

#include <pthread.h>

#include "bench/allocators/allocator.h"
#include "bench/harness/options.h"
#include "bench/harness/process.h"
#include "bench/harness/report.h"
#include "bench/harness/steps.h"

#define THREADS_MAX 256

/* Reads the command line and starts the allocator. Returns the start time. */
static inline uint64_t workload_start(const struct workload_option *options,
                                      int argc, char **argv) {
  const char *settings = options_parse(options, argc, argv);
  uint64_t start_ns = now_ns();
  if (!bench_init(settings)) {
    fail("this allocator does not start with settings=%s", settings);
  }
  return start_ns;
}

static inline void workload_finish(uint64_t start_ns, uint64_t live_bytes) {
  report_process(start_ns);
  report("live_bytes", live_bytes);
  steps_report();
  bench_report();
}

static inline pthread_t start_thread(void *(*start)(void *), void *arg) {
  pthread_t thread;
  int error = bench_thread_create(&thread, start, arg);
  if (error != 0) fail("cannot start a thread (error %d)", error);
  return thread;
}

static inline void join_thread(pthread_t thread) {
  int error = bench_thread_join(thread);
  if (error != 0) fail("cannot join a thread (error %d)", error);
}

/* Runs `start` on `count` threads, each with a pointer to its uint64_t index,
   and waits for them all. */
static inline void run_threads(uint64_t count, void *(*start)(void *)) {
  pthread_t threads[THREADS_MAX];
  uint64_t indices[THREADS_MAX];
  for (uint64_t i = 0; i < count; i++) {
    indices[i] = i;
    threads[i] = start_thread(start, &indices[i]);
  }
  for (uint64_t i = 0; i < count; i++) join_thread(threads[i]);
}

/* Spreads the bits of a key, as a multiplicative hash does. */
static inline uint64_t scramble(uint64_t key) {
  const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
  key = (key + 1) * golden;
  key = (key ^ key >> 32) * golden;
  return key ^ key >> 32;
}

/* The same sequence for every allocator. `state` may start at any value. */
static inline uint64_t random_below(uint64_t *state, uint64_t bound) {
  return bound ? scramble((*state)++) % bound : 0;
}

#endif
