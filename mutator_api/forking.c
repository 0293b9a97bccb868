#include "mutator_api/forking.h"

#include <unistd.h>

#include "gc/host/image.h"
#include "gc/os/log.h"
#include "gc/os/sanitizer.h"
#include "gc/runtime/fork.h"
#include "mutator_api/caller.h"
#include "mutator_api/finalizing.h"
#include "mutator_api/fork_locks.h"
#include "mutator_api/last_thread.h"
#include "mutator_api/launch.h"
#include "mutator_api/runtime.h"

__thread pid_t forking_parent;

static _Atomic bool lacks_threads;

static void restore_threads(struct collector *collector, void *unused) {
  (void)collector;
  (void)unused;
  if (!atomic_exchange(&lacks_threads, false)) return;
  runtime_reconfigure();
  finalizing_resume();
}

void forking_recover(void) {
  forking_poll();
  if (unlikely(load_relaxed(&lacks_threads))) {
    runtime_call(restore_threads, NULL);
  }
}

static void before_fork(void) {
  fork_locks_take();
  forking_parent = getpid();
}

static void in_parent(void) {
  forking_parent = 0;
  fork_locks_release_in_parent();
}

static void mend_child(void) {
  image_after_fork();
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
  last_thread_watch_first();
}

static void in_child(void) {
  if (!forking_parent) return;
  forking_parent = 0;
  fork_locks_release_in_child(mend_child);
}

void forking_finish_if_child(void) {
  if (getpid() != forking_parent) in_child();
}

/* Early, so that the program's own handlers run outside these, and never wait
   for a loan of the locks. */
__attribute__((constructor(101))) static void watch_forks(void) {
  if (pthread_atfork(before_fork, in_parent, in_child)) {
    log_line("pthread_atfork failed, so the child of a fork must not use Ecru");
  }
}
