#include "gc/base/sync.h"

#include <limits.h>

#include "gc/base/cpu.h"

#define LOCK_SPIN (10 * MICROSECOND)

void lock_acquire(struct lock *lock) {
  if (lock_try(lock)) return;
  add_relaxed(&lock->waiters, 1);
  uint64_t sleep_at = os_now() + LOCK_SPIN;
  while (!lock_try(lock)) {
    if (os_now() >= sleep_at) {
      UNWRAPPED(pthread_mutex_lock)(&lock->mutex);
      break;
    }
    cpu_relax();
  }
  add_relaxed(&lock->waiters, -1U);
}

void lock_give_way(struct lock *lock) {
  if (!lock_is_wanted(lock)) return;
  uint64_t deadline = os_now() + WAKE_TIME;
  while (lock_is_wanted(lock) && os_now() < deadline) cpu_relax();
}

void event_wait(struct event *event, uint32_t seen, uint64_t spin_until,
                uint64_t deadline) {
  spin_until = min_u64(spin_until, deadline);
  while (spin_until && os_now() < spin_until) {
    if (event_peek(event) != seen) return;
    cpu_relax();
  }
  if (spin_until == deadline) return;
  atomic_fetch_add(&event->sleepers, 1);
  os_wait(&event->count, seen, deadline);
  atomic_fetch_sub(&event->sleepers, 1);
}

static void wake(struct event *event, int threads) {
  atomic_fetch_add(&event->count, 1);
  if (atomic_load(&event->sleepers)) os_wake(&event->count, threads);
}

void event_signal(struct event *event) { wake(event, INT_MAX); }

void event_signal_one(struct event *event) { wake(event, 1); }
