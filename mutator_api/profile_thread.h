/* The state of the thread that writes a profile when a signal asks for one,
   which forks and exits must know. profiling.c runs it. */
#ifndef ECRU_MUTATOR_API_PROFILE_THREAD_H
#define ECRU_MUTATOR_API_PROFILE_THREAD_H

#include "gc/os/sync.h"

extern struct profile_thread {
  /* These two change with the instance's lock held. */
  pthread_t thread;
  _Atomic bool exists;

  _Atomic bool asked;
  struct event woken;
} profile_thread;

/* Safe in a signal handler. */
void profile_thread_ask(void);

void profile_thread_after_fork(void);

#endif
