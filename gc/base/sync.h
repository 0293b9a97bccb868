/* Locks and events.

   The signal handler takes locks too. That is safe because it does so only on a
   thread that is outside the library, and so holds none of them. */
#ifndef ECRU_GC_BASE_SYNC_H
#define ECRU_GC_BASE_SYNC_H

#include "gc/base/os.h"

struct lock {
  pthread_mutex_t mutex;
};

static inline void lock_init(struct lock *lock) {
  pthread_mutex_init(&lock->mutex, NULL);
}

static inline bool lock_try(struct lock *lock) {
  return pthread_mutex_trylock(&lock->mutex) == 0;
}

/* Spins briefly first: a sleep costs more than any holder's work. */
void lock_acquire(struct lock *lock);

static inline void lock_release(struct lock *lock) {
  pthread_mutex_unlock(&lock->mutex);
}

/* A waiter peeks, tests its condition, then waits; a signal after the peek
   ends the wait. Sequentially consistent throughout. All zero is ready. */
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

#endif
