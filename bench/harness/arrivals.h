/* Scheduled arrivals for the threads of a service. Requests fall due at even
   intervals and go to the threads in turn. A thread with nothing due sleeps,
   which leaves its core to a collector. Latency counts from the due time, so a
   pause is charged to every request that it delays.

   Unlike load.h, this never spins: latency includes the timer's lateness. */
#ifndef ECRU_BENCH_HARNESS_ARRIVALS_H
#define ECRU_BENCH_HARNESS_ARRIVALS_H

#include <stdbool.h>
#include <stdint.h>

/* Shared by all the threads, and constant once one has called arrivals_start.
   Rates are requests a second over all threads. */
struct schedule {
  uint64_t threads;
  uint64_t start_ns;
  uint64_t rate;
  /* Requests that still wait this long after the schedule's end are dropped,
     and their wait so far counts as their latency. 0 serves them all. */
  uint64_t patience_ms;
  uint64_t overload_rate; /* 0 for no overload; see overload.h */
  uint64_t overload_ms;
  void (*sleep_until)(uint64_t deadline_ns);
  uint64_t (*full_cycles)(void);
};

/* One thread's, in memory from malloc, which no collector scans. */
struct arrivals;

/* The thread gets `count` requests. With an overload, the length of that sets
   the length of the run, and `count` is ignored. */
struct arrivals *arrivals_start(const struct schedule *schedule,
                                uint64_t thread, uint64_t count);

/* Ends the request in progress, if any, and returns when the next is due.
   False if there are no more. */
bool arrivals_next(struct arrivals *arrivals);

/* Adds the thread's figures to those of the process, and frees `arrivals`. */
void arrivals_finish(struct arrivals *arrivals);

/* Call these when every thread has finished. */
uint64_t arrivals_dropped(void);
void arrivals_report(void);

#endif
