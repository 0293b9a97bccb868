#include "gc/base/sync.h"

#include <limits.h>

#include "gc/base/cpu.h"

void lock_acquire(struct lock *lock) {
  for (int attempt = 0; attempt < 100; attempt++) {
    if (lock_try(lock)) return;
    cpu_relax();
    cpu_relax();
  }
  pthread_mutex_lock(&lock->mutex);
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
