/* The collector's side of the two handshakes. In a round, each thread does a
   job and goes on. In a stop, all threads stay parked until they are resumed.
   One thread at a time, the driver, runs them; if it is a mutator, it is
   blocked. */
#ifndef ECRU_GC_THREADS_HANDSHAKE_H
#define ECRU_GC_THREADS_HANDSHAKE_H

#include "gc/threads/world.h"

/* A handshake under way. */
struct stop {
  struct mutator *held; /* linked by next_asked */
  struct mutator *late; /* likewise; NULL if every thread has answered */
  uint64_t start;       /* when the first thread was asked */
  int last_tid;         /* the last thread that was waited for, or 0 */

  /* When to signal the late threads, when to take it that the signal was lost,
     and when to say so on stderr. */
  uint64_t signal_at;
  uint64_t resend_at;
  uint64_t report_at;
};

/* A round: `job` runs once for each attached thread, on that thread at its next
   safepoint, or on the driver if the thread is blocked. No thread waits for
   another. */
struct stop handshake_begin_round(struct world *world, mutator_job *job);

/* Carries a round on until `deadline`. Returns whether all have answered; if
   not, it must be called again, by this driver or the next. */
bool handshake_await_round(struct world *world, struct stop *round,
                           uint64_t deadline);

/* A whole round, inside a stop for which no thread is late. */
struct stop handshake_round_in_stop(struct world *world,
                                    const struct stop *stop, mutator_job *job);

/* Parks every thread, but waits for no longer than `budget`. Whether or not one
   is late, handshake_resume must follow. */
struct stop handshake_stop(struct world *world, uint64_t budget);
void handshake_resume(struct world *world, struct stop *stop);

/* handshake_resume in two halves. A thread that is woken often takes the CPU
   from the one that wakes it, so a driver should give up its locks between
   them. */
void handshake_let_go(struct world *world, struct stop *stop);
static inline void handshake_wake(struct world *world) {
  event_signal(&world->released);
}

/* Waits a while for the threads that the last stop parked to run. Stops that
   follow each other with no allocation in between could starve them. */
void handshake_let_parked_run(struct world *world);

#endif
