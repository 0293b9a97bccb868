#include "mutator_api/forking.h"

#include "gc/base/log.h"
#include "gc/base/sanitizer.h"
#include "gc/cycle/fork.h"
#include "mutator_api/caller.h"
#include "mutator_api/finalizing.h"
#include "mutator_api/launch.h"
#include "mutator_api/runtime.h"

static _Atomic bool lacks_threads;

static void restore_threads(struct collector *collector, void *unused) {
  (void)collector;
  (void)unused;
  if (!atomic_exchange(&lacks_threads, false)) return;
  runtime_reconfigure();
  finalizing_resume();
}

void forking_recover(void) {
  if (unlikely(load_relaxed(&lacks_threads))) {
    runtime_call(restore_threads, NULL);
  }
}

static void *lock_for_fork(void *unused) {
  runtime_lock();
  struct collector *collector = runtime_collector();
  if (collector) lock_acquire(&collector->driver);
  return unused;
}

static void before_fork(void) {
  ecru_call_blocking(lock_for_fork, NULL);
  if (caller_is_running()) mutator_enter(caller_record());
  lock_acquire(&runtime_small_lock);
  struct collector *collector = runtime_collector();
  if (collector) fork_prepare(collector);
}

static void unlock_after_fork(void) {
  lock_release(&runtime_small_lock);
  runtime_unlock();
  if (caller_is_running()) mutator_leave(caller_record());
}

static void in_parent(void) {
  struct collector *collector = runtime_collector();
  if (collector) fork_resume_parent(collector);
  unlock_after_fork();
}

static void in_child(void) {
  struct collector *collector = runtime_collector();
  if (collector) {
    fork_resume_child(collector, caller_record());
    finalizing_after_fork(collector);
    /* ThreadSanitizer ends a child that starts a thread. AddressSanitizer may
       hang one, because it does not reset its allocator's locks. */
    atomic_store(&lacks_threads,
                 !sanitizer_watches_threads() && !sanitizer_poisons());
  }
  launch_after_fork();
  unlock_after_fork();
}

/* Early, so that the program's own handlers run outside these and may
   allocate. */
__attribute__((constructor(101))) static void watch_forks(void) {
  if (pthread_atfork(before_fork, in_parent, in_child)) {
    log_line("pthread_atfork failed, so the child of a fork must not use Ecru");
  }
}
