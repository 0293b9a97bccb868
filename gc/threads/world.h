/* The world: the registry of mutators, and what their handshakes share. */
#ifndef ECRU_GC_THREADS_WORLD_H
#define ECRU_GC_THREADS_WORLD_H

#include "gc/observe/pauses.h"
#include "gc/observe/trace.h"
#include "gc/threads/mutator.h"

/* Work on a mutator that is held, or on the calling thread itself. */
typedef void mutator_job(void *context, struct mutator *mutator);

struct world {
  /* Constant once a thread has attached. */
  int signal;          /* 0: never interrupt */
  unsigned cpus;       /* spinning pays only while there are spare ones */
  uint64_t quota;      /* CPU time in a second, or 0 if there is no limit */
  struct trace *trace; /* or NULL */
  mutator_job *retire; /* empties a departing thread's cache and marker stack */
  void (*help)(void *context); /* what a parked thread does for a stop */
  void *context;

  /* The present round's job. The request that follows publishes it. */
  mutator_job *job;

  /* Guards changes to the list, and `stopping`. Held while a signal is sent, so
     that its target cannot detach meanwhile. */
  struct lock lock;
  bool stopping; /* no thread may attach */

  /* Read under the lock or under RCU. The release that links a record pairs
     with the acquire in world_for_each. */
  _Atomic(struct mutator *) first;
  _Atomic unsigned attached;
  _Atomic unsigned records;

  /* Set by an interface above the collector. If so, a thread gets no signal
     while it is the only one: it holds up nobody, and its program may never
     have met EINTR. */
  _Atomic bool spares_lone_thread;

  struct event answered;   /* a mutator has done something for the collector */
  struct event released;   /* the collector has let mutators go */
  _Atomic unsigned parked; /* threads that have parked and not run since */
  _Atomic bool crowded;    /* more threads were running than there are CPUs */
  _Atomic unsigned busy;   /* threads that allocated during the last cycle */
  _Atomic uint64_t round_began; /* relaxed; 0 if no thread has one to answer */
  _Atomic uint64_t signals;
  _Atomic int helpers_wanted; /* how many more parked threads may help */

  /* These keep signal handlers from answering during a fork. A handler may have
     interrupted malloc, whose locks fork takes after Ecru's, so one that waited
     for a lock of Ecru's would deadlock. Sequentially consistent: each side
     writes one, then reads the other. */
  _Atomic bool forking;
  _Atomic unsigned handlers; /* running now, perhaps answering */

  /* A relaxed hint: a bit for each CPU that a collector thread has yielded, and
     that no mutator has been seen on since. */
  _Atomic uint64_t watched_cpus CACHE_ALIGNED;

  struct pause_table pauses CACHE_ALIGNED;
};

#define world_for_each(mutator, world)                                   \
  for (struct mutator *mutator = load_acquire(&(world)->first); mutator; \
       mutator = load_acquire(&mutator->next))

static inline bool world_spares_thread(struct world *world) {
  return atomic_load(&world->spares_lone_thread) &&
         atomic_load(&world->attached) == 1;
}

static inline void world_spare_lone_thread(struct world *world) {
  atomic_store(&world->spares_lone_thread, true);
}

static inline unsigned world_busy_threads(struct world *world) {
  return load_relaxed(&world->busy);
}

static inline void world_set_busy_threads(struct world *world, unsigned busy) {
  store_relaxed(&world->busy, busy);
}

/* These tell whether a CPU has gone to a mutator or to another process. */

static inline uint64_t world_cpu_bit(unsigned cpu) {
  return (uint64_t)1 << cpu % 64;
}

static inline void world_watch_cpu(struct world *world, unsigned cpu) {
  atomic_fetch_or(&world->watched_cpus, world_cpu_bit(cpu));
}

/* Ends the watch too. */
static inline bool world_was_on_cpu(struct world *world, unsigned cpu) {
  uint64_t bit = world_cpu_bit(cpu);
  return !(load_relaxed(&world->watched_cpus) & bit &&
           atomic_fetch_and(&world->watched_cpus, ~bit) & bit);
}

static inline void world_note_cpu(struct world *world) {
  if (load_relaxed(&world->watched_cpus)) {
    world_was_on_cpu(world, os_current_cpu());
  }
}

/* `world` is zeroed. */
void world_init(struct world *world, int signal, unsigned cpus, uint64_t quota,
                struct trace *trace);
void world_destroy(struct world *world);

/* What threads do for the cycle when they detach, and while they are parked.
   These and each round's job are given `context`. */
void world_set_jobs(struct world *world, mutator_job *retire,
                    void (*help)(void *context), void *context);

/* Asks up to that many parked threads to help. 0 withdraws the request. */
void world_want_helpers(struct world *world, int helpers);

/* Attaches the calling thread, which is then running and in the library. NULL
   if memory ran out. */
struct mutator *world_attach(struct world *world);

/* Retires the caller's own record, or that of a thread that has died. */
void world_detach(struct mutator *mutator);

/* Between these two, no signal handler answers. No stop is under way. */
void world_quiet_handlers(struct world *world);
void world_allow_handlers(struct world *world);

/* In the child of a fork: vacates every record but `self`, which may be NULL.
   Marker stacks are emptied, the caches of the others forgotten, and the
   trace left to the parent. */
void world_after_fork(struct world *world, struct mutator *self);

/* Counts under the lock, so no thread that it leaves out is still detaching. */
unsigned world_count_attached(struct world *world);

/* Whether every thread is in a declared wait. It is only a hint. */
bool world_is_waiting(struct world *world);

/* If Ecru's signal is on its way to this thread, takes it now, so that it
   cannot interrupt the blocking call that follows. */
void world_take_signal(struct mutator *self);

/* Unlinks vacant records if there are many. No handshake may be under way. */
struct mutator *world_unlink_vacant(struct world *world);

/* Frees those records once no reader can see them. This takes a grace
   period. */
void world_free_unlinked(struct mutator *unlinked);

/* Until when a thread that waits in a handshake should poll before it
   sleeps. */
uint64_t world_spin_until(struct world *world);

/* Prints each thread's state. Takes none of the collector's locks. */
void world_dump(struct world *world);

#endif
