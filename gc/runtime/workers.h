/* The collector threads. All of them drain the fronts. The first, the leader,
   also drives the cycle and the upkeep. Without a crew, mutators do. */
#ifndef ECRU_GC_RUNTIME_WORKERS_H
#define ECRU_GC_RUNTIME_WORKERS_H

#include "gc/os/sync.h"
#include "gc/settings/settings.h"

struct collector;
struct thread_order;

struct crew {
  /* What was asked for. Written only while there are no threads. */
  int nice;
  cpu_set_t cpus;

  /* As scheduling_niceness gives them. Written while the threads start. */
  int creator_niceness;
  int niceness; /* the leader's */
  bool demoted; /* which is worse than was asked for */

  _Atomic(struct thread_order *) order; /* see crew_start_thread */

  pthread_t threads[SCAN_THREADS_MAX];
  _Atomic unsigned size;
  _Atomic unsigned ready; /* threads that have their name, CPUs and priority */
  struct event mustered;
  _Atomic bool dismissed;
  _Atomic bool woken; /* the leader has a wake-up that it has not acted on */
  _Atomic bool all_hands; /* parked mutators are marking too */
};

/* Replaces the threads if their settings have changed. A cycle under way goes
   on. If threads cannot be started, it says so and makes do with fewer. */
void crew_configure(struct collector *collector,
                    const struct settings *settings);
void crew_dismiss(struct collector *collector);

/* Neither of these may run beside the two above, or beside itself. */

/* Whether the threads are stuck with the low priority of the thread that
   started them, and crew_configure on the calling thread would do better. */
bool crew_wants_restart(struct crew *crew);

/* As os_start_thread. The leader does it for a caller of low priority. */
int crew_start_thread(struct collector *collector, pthread_t *thread,
                      void *(*start)(void *), void *arg);

/* Has the leader look again at everything that it is responsible for. */
void crew_wake_leader(struct collector *collector);

/* For a long stop: has parked mutators mark on the CPUs that are left over, or
   ends that. crew_help is what they run. */
void crew_call_all_hands(struct collector *collector, bool wanted);
void crew_help(void *collector);

static inline unsigned crew_size(struct crew *crew) {
  return atomic_load(&crew->size);
}

#endif
