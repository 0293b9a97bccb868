#include "mutator_api/forking.h"

#include <sys/single_threaded.h>
#include <unistd.h>

#include "gc/os/log.h"
#include "mutator_api/blocking.h"
#include "mutator_api/finalizing.h"
#include "mutator_api/fork_child.h"
#include "mutator_api/fork_locks.h"
#include "mutator_api/profiling.h"
#include "mutator_api/runtime.h"

static void restore_threads(struct collector *collector, void *unused) {
  (void)unused;
  if (!fork_child_claim_threads()) return;
  instance_reconfigure();
  finalizing_resume();
  profiling_resume(collector);
}

void forking_recover(void) {
  fork_child_poll();
  if (unlikely(fork_child_lacks_threads())) runtime_call(restore_threads, NULL);
}

static void *take_outer_locks(void *unused) {
  fork_locks_take_outer();
  return unused;
}

static void before_fork(void) {
  /* With one thread, nothing can be changing. */
  if (!__libc_single_threaded) {
    blocking_call_privately(take_outer_locks, NULL);
    fork_locks_take_inner();
  }
  fork_parent = getpid();
}

static void in_parent(void) {
  fork_parent = 0;
  fork_locks_release_in_parent();
}

/* Early, so that the program's own handlers run outside these, and never wait
   for a loan of the locks. */
__attribute__((constructor(101))) static void watch_forks(void) {
  if (pthread_atfork(before_fork, in_parent, fork_child_mend)) {
    log_line("pthread_atfork failed, so the child of a fork must not use Ecru");
  }
}
