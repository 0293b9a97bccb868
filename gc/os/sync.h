/* Locks and events.

   The signal handler takes locks too. That is safe because it does so only on a
   thread that is outside the library, and so holds none of them. */
#ifndef ECRU_GC_OS_SYNC_H
#define ECRU_GC_OS_SYNC_H

#include "gc/os/thread.h"

/* About what it costs to sleep and be woken. */
#define WAKE_TIME (50 * MICROSECOND)

struct lock {
  pthread_mutex_t mutex;
  _Atomic unsigned waiters; /* a relaxed hint */
};

#define LOCK_INITIALIZER \
  { PTHREAD_MUTEX_INITIALIZER, 0 }

static inline void lock_init(struct lock *lock) {
  atomic_init(&lock->waiters, 0);
  pthread_mutex_init(&lock->mutex, NULL);
}

static inline bool lock_try(struct lock *lock) {
  return pthread_mutex_trylock(&lock->mutex) == 0;
}

/* Spins briefly first: a sleep costs more than any holder's work. */
void lock_acquire(struct lock *lock);

/* The same, but returns false at `deadline`. */
bool lock_acquire_until(struct lock *lock, uint64_t deadline);

static inline void lock_release(struct lock *lock) {
  pthread_mutex_unlock(&lock->mutex);
}

static inline bool lock_is_wanted(struct lock *lock) {
  return load_relaxed(&lock->waiters) != 0;
}

/* Lets a waiter have the lock first, if it comes soon. A mutex is not fair, so
   background work that takes one again and again would starve a mutator. */
void lock_give_way(struct lock *lock);

/* An event count, which threads wait on without a lock. A waiter peeks, tests
   its condition, then waits; a signal after the peek ends the wait.
   Sequentially consistent throughout, so a condition that is written before the
   signal may itself be relaxed. A zeroed event is ready for use. */
struct event {
  _Atomic uint32_t count;
  _Atomic uint32_t sleepers;
};

static inline uint32_t event_peek(struct event *event) {
  return atomic_load(&event->count);
}

/* Polls until `spin_until`, then sleeps until `deadline`. May return early. */
void event_wait(struct event *event, uint32_t seen, uint64_t spin_until,
                uint64_t deadline);
void event_signal(struct event *event);
void event_signal_one(struct event *event);

/* Has `hook` called, until it is set to NULL, by each thread whose sleep on a
   lock or an event has timed out. */
typedef void delay_hook(void);
void sync_set_delay_hook(delay_hook *hook);

#endif
