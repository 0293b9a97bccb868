/* The request loop of a service's threads: flat out, timed in steps (see
   harness/steps.h), or with `rate` on a schedule (see harness/arrivals.h).
   Either way the same requests are served, unless some are dropped.

     struct serving serving = serving_start(shard_number(shard), count, step);
     while (serving_next(&serving)) serve_one_request();
*/
#ifndef ECRU_BENCH_WORKLOADS_SERVING_H
#define ECRU_BENCH_WORKLOADS_SERVING_H

#include "bench/harness/arrivals.h"
#include "bench/workloads/workload.h"

/* Time for every thread to get ready before the first request is due. */
#define SCHEDULE_LEAD_NS (10 * MILLISECOND)

/* One thread's. A batch is a step when flat out, and otherwise one request. */
struct serving {
  uint64_t left_in_batch;
  uint64_t begun; /* requests, with all those of the current batch */
  uint64_t count;
  uint64_t step;
  struct steps steps;
  struct arrivals *arrivals; /* NULL when flat out */
};

static inline void *sleep_until_due(void *due_ns) {
  sleep_until(*(const uint64_t *)due_ns);
  return NULL;
}

static inline void sleep_declared(uint64_t due_ns) {
  bench_call_blocking(sleep_until_due, &due_ns);
}

/* Written by the options and by serving_open, before any thread serves. */
static struct schedule schedule = {.overload_ms = 2000,
                                   .sleep_until = sleep_declared,
                                   .full_cycles = bench_full_cycles};

static pthread_mutex_t served_lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t served_count;  /* guarded by served_lock */
static uint64_t served_end_ns; /* guarded by served_lock */

/* Rows for a service's table of options. */
/* clang-format off */
#define SERVING_OPTIONS                                                   \
  {"rate", &schedule.rate, 0, SECOND,                                     \
   "arrivals a second over all threads; 0 is flat out"},                  \
  {"patience_ms", &schedule.patience_ms, 0, GB,                           \
   "drops what waits this long after the last arrival; 0 never does"},    \
  {"overload", &schedule.overload_rate, 0, SECOND,                        \
   "a higher rate for the middle of the run; 0 is none"},                 \
  {"overload_ms", &schedule.overload_ms, 1, MB,                           \
   "its length; the run then takes 4.5 times this, whatever the count"}
/* clang-format on */

static inline void serving_check_options(void) {
  if (schedule.overload_rate == 0) return;
  if (schedule.rate == 0 || schedule.rate >= schedule.overload_rate) {
    fail("overload needs a rate that is above 0 and below the overload's");
  }
}

/* Starts the clock that all threads share. One thread calls it, before any
   calls serving_start. */
static inline void serving_open(uint64_t threads) {
  schedule.threads = threads;
  schedule.start_ns = now_ns() + (schedule.rate ? SCHEDULE_LEAD_NS : 0);
}

/* `count` is this thread's requests, and is rounded up to whole steps. */
static inline struct serving serving_start(uint64_t thread, uint64_t count,
                                           uint64_t step) {
  struct serving serving = {.count = (count + step - 1) / step * step,
                            .step = step};
  if (schedule.rate) {
    serving.arrivals = arrivals_start(&schedule, thread, serving.count);
  } else {
    serving.steps = steps_start();
  }
  return serving;
}

static inline void serving_finish(struct serving *serving) {
  pthread_mutex_lock(&served_lock);
  served_count += serving->begun;
  served_end_ns = now_ns();
  pthread_mutex_unlock(&served_lock);
  if (serving->arrivals) {
    arrivals_finish(serving->arrivals);
  } else {
    steps_finish(&serving->steps);
  }
}

/* Ends a batch, and returns the size of the next, or 0 if there is none. */
static inline uint64_t serving_next_batch(struct serving *serving) {
  if (serving->arrivals) return arrivals_next(serving->arrivals) ? 1 : 0;
  if (serving->begun > 0) steps_next(&serving->steps);
  return serving->begun < serving->count ? serving->step : 0;
}

/* Returns true when it is time for the next request, or false, once, when the
   thread has finished. */
static inline bool serving_next(struct serving *serving) {
  if (serving->left_in_batch == 0) {
    serving->left_in_batch = serving_next_batch(serving);
    if (serving->left_in_batch == 0) {
      serving_finish(serving);
      return false;
    }
    serving->begun += serving->left_in_batch;
  }
  serving->left_in_batch--;
  return true;
}

/* Call it when every thread has finished. */
static inline void serving_report(void) {
  double seconds = (double)(served_end_ns - schedule.start_ns) / SECOND;
  report("served", served_count);
  report("per_second",
         served_count ? (uint64_t)((double)served_count / seconds) : 0);
  arrivals_report();
}

#endif
