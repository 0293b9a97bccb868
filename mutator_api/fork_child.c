#include "mutator_api/fork_child.h"

#include <unistd.h>

#include "gc/host/image.h"
#include "gc/os/sanitizer.h"
#include "gc/runtime/fork.h"
#include "mutator_api/attachment.h"
#include "mutator_api/finalizer_thread.h"
#include "mutator_api/fork_locks.h"
#include "mutator_api/instance.h"
#include "mutator_api/last_thread.h"
#include "mutator_api/launch_records.h"
#include "mutator_api/profile_thread.h"

__thread pid_t fork_parent;

static _Atomic bool lacks_threads;

void fork_child_mend(void) {
  if (!fork_parent) return;
  fork_parent = 0;
  fork_locks_take_in_child();
  image_after_fork();
  struct collector *collector = instance_collector();
  if (collector) {
    fork_resume_child(collector, caller_record());
    finalizer_thread_after_fork(&collector->references.finalizers);
    /* ThreadSanitizer ends a child that starts a thread. AddressSanitizer may
       hang one, because it does not reset its allocator's locks. */
    atomic_store(&lacks_threads, !sanitizer_watches_threads() &&
                                     !sanitizer_watches_addresses());
  }
  launch_after_fork();
  profile_thread_after_fork();
  last_thread_watch_first();
  fork_locks_release_in_child();
}

void fork_child_mend_if_child(void) {
  if (getpid() != fork_parent) fork_child_mend();
}

bool fork_child_lacks_threads(void) { return load_relaxed(&lacks_threads); }

bool fork_child_claim_threads(void) {
  return atomic_exchange(&lacks_threads, false);
}
