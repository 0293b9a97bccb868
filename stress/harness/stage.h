/* Acts. In an act, fresh worker threads run a scenario's code while the main
   thread conducts. They then exit, taking their stale words and their caches
   with them, and the oracle audits the heap. */
#ifndef ECRU_STRESS_HARNESS_STAGE_H
#define ECRU_STRESS_HARNESS_STAGE_H

#include <stdbool.h>
#include <stdint.h>

#include "stress/harness/waits.h"
#include "stress/host/disturbance.h"

/* The most that --threads allows, and that an act may have. */
enum { THREADS_MAX = 128, WORKERS_MAX = 2 * THREADS_MAX };

/* The workers, and the threads of the disturbances. */
enum { CAST_MAX = WORKERS_MAX + DISTURBANCES * DISTURBERS_EACH };

typedef void worker_part(unsigned worker);

/* For the main thread. */

/* Runs part(0) to part(workers - 1) side by side, with the plan's
   disturbances, and then audits. */
void play_act(unsigned workers, worker_part *part);

/* Runs part(0) on one worker, to build or dismantle. No audit follows. */
void play_solo(worker_part *part);

/* For workers, and the threads that they start. */

/* True until the act's time is up and two cycles have ended within it. */
bool acting(void);

/* For the threads of disturbances: true until the workers have finished. */
bool disturbing(void);

/* The count of completed cycles, as the conductor last saw it. */
uint64_t cycles_seen(void);

/* Waits, as a blocked thread, for every worker of the act to call this. */
void meet_workers(void);

/* Has the conductor see to it that a whole cycle runs from now on. Returns what
   to pass to cycle_has_run, which does not poll. */
uint64_t order_cycle(void);
bool cycle_has_run(uint64_t order);

/* For declare_wait. `order` points to what order_cycle returned. */
void *doze_until_run(void *order);

/* Waits, as a blocked thread, until a whole cycle has run. */
void await_cycle(void);

/* Tells the watchdog what this worker is about to do. */
void announce(const char *activity);

/* For the watchdog. Takes no lock that the other threads use. */
void stage_dump(void);

#endif
