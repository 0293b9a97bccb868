#include "gc/os/sync.h"

#include <limits.h>

#include "gc/os/cpu.h"

#define LOCK_SPIN (10 * MICROSECOND)

/* A wait for a lock is a series of ever longer sleeps, so that the delay hook
   is called between them. */
#define FIRST_SLEEP MILLISECOND
#define LONGEST_SLEEP (64 * MILLISECOND)

static _Atomic(delay_hook *) on_delay;

void sync_set_delay_hook(delay_hook *hook) { atomic_store(&on_delay, hook); }

static void report_delay(void) {
  delay_hook *hook = atomic_load(&on_delay);
  if (hook) hook();
}

bool lock_acquire_until(struct lock *lock, uint64_t deadline) {
  if (lock_try(lock)) return true;
  add_relaxed(&lock->waiters, 1);
  bool taken = false;
  for (uint64_t end = os_now() + LOCK_SPIN; !taken && os_now() < end;) {
    cpu_relax();
    taken = lock_try(lock);
  }
  for (uint64_t sleep = FIRST_SLEEP; !taken && os_now() < deadline;
       sleep = min_u64(2 * sleep, LONGEST_SLEEP)) {
    struct timespec until =
        os_wall_time_after(min_u64(sleep, excess(deadline, os_now())));
    os_note_sleep();
    taken = UNWRAPPED(pthread_mutex_timedlock)(&lock->mutex, &until) == 0;
    if (!taken) report_delay();
  }
  add_relaxed(&lock->waiters, -1U);
  return taken;
}

void lock_acquire(struct lock *lock) {
  if (!lock_try(lock)) lock_acquire_until(lock, NEVER);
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
  if (event_peek(event) == seen) report_delay();
}

static void wake(struct event *event, int threads) {
  atomic_fetch_add(&event->count, 1);
  if (atomic_load(&event->sleepers)) os_wake(&event->count, threads);
}

void event_signal(struct event *event) { wake(event, INT_MAX); }

void event_signal_one(struct event *event) { wake(event, 1); }
