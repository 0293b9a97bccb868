/* Fork handlers that are older than Ecru's run after it. One of them may wait
   for a lock whose holder is waiting for one of Ecru's, or may call Ecru
   itself. So a thread that a slow fork holds up starts a lender thread, which
   lets the locks go for a moment now and then. The fork handlers cannot start
   it themselves: malloc's own handler may have run before them.

   The process must not be copied in such a moment. After the last handler,
   glibc's fork takes the lock on its list of streams, and the lender holds that
   for as long as Ecru's locks are lent. */
#include "mutator_api/fork_locks.h"

#include <errno.h>
#include <limits.h>

#include "gc/os/log.h"
#include "gc/os/sanitizer.h"
#include "gc/runtime/fork.h"
#include "mutator_api/attachment.h"
#include "mutator_api/instance.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void _IO_list_lock(void);
void _IO_list_unlock(void);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* The locks are held and lent in turn, each time for twice as long. */
#define FIRST_LOAN (500 * MICROSECOND)
#define LONGEST_LOAN (64 * MILLISECOND)

/* The inner locks are all that allocation needs. Holders of the outer ones may
   call malloc, whose own fork handler may have run, so those are lent only in
   loans of this length: when the fork is stuck, not merely slow. */
#define DEEP_LOAN (16 * MILLISECOND)

/* Held by the forking thread from its first lock on. It guards `forks`. */
static struct lock one_fork = LOCK_INITIALIZER;
static uint32_t forks;

/* The number of the fork that holds the locks, or 0; and since when. */
static _Atomic uint32_t pending;
static _Atomic uint64_t pending_since;

/* The last fork for which a lender was started. A lender may outlive its fork
   by a moment. */
static _Atomic uint32_t served;

/* Held during a loan. None begins once its fork is no longer pending. */
static struct lock loan = LOCK_INITIALIZER;
static _Atomic bool lent;

/* Whether the calling thread has taken the locks; and whether it has entered
   the library for that, so that nothing makes it wait for them again. */
static __thread bool holds __attribute__((tls_model("initial-exec")));
static __thread bool entered __attribute__((tls_model("initial-exec")));

static void take_outer(void) {
  instance_lock();
  if (instance_collector()) fork_pause_cycle(instance_collector());
}

static void release_outer(void) {
  if (instance_collector()) fork_continue_cycle(instance_collector());
  instance_unlock();
}

static void take_inner(void) {
  lock_acquire(&instance_small_lock);
  if (instance_collector()) fork_freeze(instance_collector());
}

static void release_inner(void) {
  if (instance_collector()) fork_thaw(instance_collector());
  lock_release(&instance_small_lock);
}

static void lend_for(uint32_t fork, uint64_t length) {
  atomic_store(&lent, true);
  release_inner();
  if (length >= DEEP_LOAN) release_outer();
  os_wait(&pending, fork, os_now() + length);
  if (length >= DEEP_LOAN) take_outer();
  take_inner();
  atomic_store(&lent, false);
}

static void *lend(void *number) {
  const uint32_t fork = (uint32_t)(uintptr_t)number;
  os_set_name("ecru-fork");
  pthread_detach(pthread_self());
  for (uint64_t length = FIRST_LOAN; atomic_load(&pending) == fork;
       length = min_u64(2 * length, LONGEST_LOAN)) {
    _IO_list_lock();
    lock_acquire(&loan);
    if (atomic_load(&pending) == fork) lend_for(fork, length);
    lock_release(&loan);
    _IO_list_unlock();
    os_wait(&pending, fork, os_now() + length);
  }
  return NULL;
}

/* No signal handler waits for a lock until a lender has been started. */
static void start_lender(void) {
  uint32_t fork = atomic_load(&pending);
  uint32_t last = atomic_load(&served);
  if (!fork || (int32_t)(fork - last) <= 0 ||
      os_now() < atomic_load(&pending_since) + FIRST_LOAN ||
      !atomic_compare_exchange_strong(&served, &last, fork)) {
    return;
  }
  int saved_errno = errno;
  pthread_t thread;
  /* After a failure, the next thread to be held up tries again. */
  if (os_start_thread(&thread, lend, (void *)(uintptr_t)fork)) {
    atomic_compare_exchange_strong(&served, &fork, last);
  }
  errno = saved_errno;
}

/* A sanitizer's own fork handler stops other threads, the lender too. */
static bool can_lend(void) {
  return !sanitizer_watches_threads() && !sanitizer_watches_addresses();
}

void fork_locks_take_outer(void) {
  lock_acquire(&one_fork);
  take_outer();
}

void fork_locks_take_inner(void) {
  entered = !can_lend() && caller_is_running();
  if (entered) mutator_enter(caller_running());
  take_inner();
  holds = true;
  if (!++forks) forks++;
  atomic_store(&pending_since, os_now());
  atomic_store(&pending, forks);
  if (can_lend()) sync_set_delay_hook(start_lender);
}

static void end_lending(void) {
  sync_set_delay_hook(NULL);
  atomic_store(&pending, 0);
}

static void end_fork(void) {
  lock_release(&one_fork);
  if (entered) mutator_leave(caller_running());
  holds = entered = false;
}

void fork_locks_release_in_parent(void) {
  if (!holds) return;
  end_lending();
  if (can_lend()) {
    os_wake(&pending, INT_MAX);
    lock_acquire(&loan);
    lock_release(&loan);
  }
  release_inner();
  release_outer();
  end_fork();
}

void fork_locks_take_in_child(void) {
  if (atomic_load(&lent)) {
    log_fatal("the C library forked without its lock on the list of streams");
  }
  end_lending();
  if (holds) return;
  fork_locks_take_outer();
  take_inner();
}

void fork_locks_release_in_child(void) {
  lock_release(&instance_small_lock);
  instance_unlock();
  end_fork();
}
