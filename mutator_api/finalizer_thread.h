/* Whether the finalizer thread exists, which forks and exits must know.
   finalizing.c runs it. */
#ifndef ECRU_MUTATOR_API_FINALIZER_THREAD_H
#define ECRU_MUTATOR_API_FINALIZER_THREAD_H

#include "gc/refs/finalizers.h"

enum finalizer_state {
  FINALIZER_UNNEEDED,
  FINALIZER_SERVING,
  FINALIZER_STOPPING,
  FINALIZER_SUSPENDED /* needed, but gone for a shutdown or with a fork */
};

enum finalizer_state finalizer_thread_state(void);

/* To leave SERVING or UNNEEDED takes the instance's lock. */
void finalizer_thread_set(enum finalizer_state next);

/* While the thread is held it begins no finalizer, unless one is awaited. */
void finalizer_thread_hold(bool hold);
bool finalizer_thread_is_held(void);
void finalizer_thread_count_waiters(int change);

/* The thread calls the first as it starts. */
void finalizer_thread_claim(void);
bool finalizer_thread_is_caller(void);

/* In the child of a fork. */
void finalizer_thread_after_fork(struct finalizers *finalizers);

#endif
