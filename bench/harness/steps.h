/* Latency for threads that run flat out, in steps of some microseconds.

   Counted one by one, steps would hide pauses: a stop of any length is a single
   slow step. So the latency percentiles weigh each step by its duration, and
   describe the step that is in progress at a random instant. The unweighted
   p99.9 is reported too, as step_p999_ns. */
#ifndef ECRU_BENCH_HARNESS_STEPS_H
#define ECRU_BENCH_HARNESS_STEPS_H

#include <stdint.h>

/* One thread's. */
struct steps {
  uint64_t began_ns;
  struct histogram *by_time;
  struct histogram *by_count;
};

/* Begins the first step. */
struct steps steps_start(void);

/* Ends a step and begins the next. */
void steps_next(struct steps *steps);

/* Adds the thread's steps to those of the process. */
void steps_finish(struct steps *steps);

/* Call it when every thread has finished. Reports nothing if none took steps.
 */
void steps_report(void);

#endif
