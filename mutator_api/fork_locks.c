/* Fork handlers that are older than Ecru's run after it. One of them may wait
   for a lock whose holder is waiting for one of Ecru's, or may call Ecru
   itself. So while a fork is pending, a lender thread lets the locks go for a
   moment now and then.

   The process must not be copied in such a moment. After the last handler,
   glibc's fork takes the lock on its list of streams, and the lender holds that
   for as long as Ecru's locks are lent. */
#include "mutator_api/fork_locks.h"

#include <sys/single_threaded.h>

#include "gc/base/log.h"
#include "gc/base/sanitizer.h"
#include "gc/cycle/fork.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/runtime.h"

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

/* Held by the forking thread from fork_locks_take on. It guards `lender`. */
static struct lock one_fork = LOCK_INITIALIZER;

static struct {
  pthread_t thread;
  bool started;

  /* Held during a loan. None begins once `over` is set. */
  struct lock turn;
  _Atomic uint32_t over;
  _Atomic bool lent;
} lender = {.turn = LOCK_INITIALIZER};

/* Whether the calling thread has taken the locks; and whether it has entered
   the library for that, so that nothing makes it wait for them again. */
static __thread bool holds __attribute__((tls_model("initial-exec")));
static __thread bool entered __attribute__((tls_model("initial-exec")));

static void take_outer(void) {
  runtime_lock();
  if (runtime_collector()) fork_pause_cycle(runtime_collector());
}

static void release_outer(void) {
  if (runtime_collector()) fork_continue_cycle(runtime_collector());
  runtime_unlock();
}

static void take_inner(void) {
  lock_acquire(&runtime_small_lock);
  if (runtime_collector()) fork_freeze(runtime_collector());
}

static void release_inner(void) {
  if (runtime_collector()) fork_thaw(runtime_collector());
  lock_release(&runtime_small_lock);
}

static void lend_for(uint64_t length) {
  atomic_store(&lender.lent, true);
  release_inner();
  if (length >= DEEP_LOAN) release_outer();
  os_wait(&lender.over, false, os_now() + length);
  if (length >= DEEP_LOAN) take_outer();
  take_inner();
  atomic_store(&lender.lent, false);
}

static void *lend(void *unused) {
  os_set_name("ecru-fork");
  for (uint64_t length = FIRST_LOAN;;
       length = min_u64(2 * length, LONGEST_LOAN)) {
    os_wait(&lender.over, false, os_now() + length);
    if (atomic_load(&lender.over)) return unused;
    _IO_list_lock();
    lock_acquire(&lender.turn);
    if (!atomic_load(&lender.over)) lend_for(length);
    lock_release(&lender.turn);
    _IO_list_unlock();
  }
}

/* A sanitizer's own fork handler stops other threads, the lender too. */
static bool can_lend(void) {
  return !sanitizer_watches_threads() && !sanitizer_poisons();
}

/* The thread waits for its turn, so it can be started before the locks are
   taken; starting it may need one of them. */
static bool start_lender(void) {
  lock_acquire(&lender.turn);
  atomic_store(&lender.over, false);
  if (!os_start_thread(&lender.thread, lend, NULL)) return true;
  lock_release(&lender.turn);
  return false;
}

static void *begin_fork(void *unused) {
  lock_acquire(&one_fork);
  lender.started = can_lend() && start_lender();
  take_outer();
  return unused;
}

void fork_locks_take(void) {
  /* No other thread can be changing anything. */
  if (__libc_single_threaded) return;
  blocking_call_privately(begin_fork, NULL);
  entered = !lender.started && caller_is_running();
  if (entered) mutator_enter(caller_running());
  take_inner();
  holds = true;
  if (lender.started) lock_release(&lender.turn);
}

static void leave_if_entered(void) {
  if (entered) mutator_leave(caller_running());
  holds = entered = false;
}

static void *join_lender(void *unused) {
  os_join_thread(lender.thread);
  return unused;
}

void fork_locks_release_in_parent(void) {
  if (!holds) return;
  if (lender.started) {
    atomic_store(&lender.over, true);
    os_wake(&lender.over, 1);
    lock_acquire(&lender.turn);
    lock_release(&lender.turn);
  }
  release_inner();
  release_outer();
  if (lender.started) blocking_call_privately(join_lender, NULL);
  lock_release(&one_fork);
  leave_if_entered();
}

void fork_locks_release_in_child(void (*mend)(void)) {
  if (atomic_load(&lender.lent)) {
    log_fatal("the C library forked without its lock on the list of streams");
  }
  if (holds) {
    lock_release(&one_fork);
  } else {
    take_outer();
    take_inner();
  }
  mend();
  lock_release(&runtime_small_lock);
  runtime_unlock();
  lock_init(&lender.turn);
  leave_if_entered();
}
