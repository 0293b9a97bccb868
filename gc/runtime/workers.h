/* The collector threads. All of them drain the fronts. The first, the leader,
   also does the work of background.h. If there are none, mutators do the
   collecting. */
#ifndef ECRU_GC_RUNTIME_WORKERS_H
#define ECRU_GC_RUNTIME_WORKERS_H

#include "gc/cycle/cycle.h"
#include "gc/settings/settings.h"
#include "gc/threads/reaper.h"

struct thread_request;

/* Their number is marking_workers. */
struct workers {
  struct cycle *cycle; /* constant */

  /* What was asked for. Written only while there are no threads. */
  int nice;
  cpu_set_t cpus;

  /* As scheduling_niceness gives them. Written while the threads start. */
  int creator_niceness;
  int niceness; /* the leader's */
  bool demoted; /* the leader's is worse than was asked for */

  _Atomic(struct thread_request *) request; /* see workers_start_thread */

  pthread_t threads[SCAN_THREADS_MAX];
  _Atomic unsigned ready; /* threads that have their name, CPUs and priority */
  struct event started;   /* one of those, or a requested thread, has started */
  _Atomic bool stopping;

  struct reaper reaper; /* the leader's own */
};

/* `workers` is zeroed. There are no threads until it is configured. */
void workers_init(struct workers *workers, struct cycle *cycle);
void workers_destroy(struct workers *workers);

/* In the child of a fork, where the threads are gone. */
void workers_after_fork(struct workers *workers);

/* Whether the calling thread is a collector thread. */
bool workers_include_caller(void);

/* Callers of the rest exclude each other. */

/* Replaces the threads if their settings have changed. A cycle under way goes
   on. If threads cannot be started, it says so and makes do with fewer. */
void workers_configure(struct workers *workers,
                       const struct settings *settings);

/* Whether the threads are stuck with the low priority of the thread that
   started them, and workers_configure on the calling thread would do better. */
bool workers_want_restart(struct workers *workers);

/* As os_start_thread. If the caller's priority is low, the leader starts the
   thread, so that it does not inherit that. */
int workers_start_thread(struct workers *workers, pthread_t *thread,
                         void *(*start)(void *), void *arg);

#endif
