#include "mutator_api/attachment.h"

#include <errno.h>

#include "gc/os/log.h"
#include "gc/threads/world.h"
#include "mutator_api/profile_thread.h"

struct no_cache caller_no_cache;

__thread struct ecru_abi_run *ecru_abi_runs = caller_no_cache.runs;

/* Shared with the thread's own signal handler. */
static __thread struct {
  _Atomic(struct mutator *) record;
  _Atomic bool in_transit; /* attaching or detaching */
} caller __attribute__((tls_model("initial-exec")));

struct mutator *caller_record(void) {
  return load_relaxed(&caller.record);
}

bool caller_interrupt(const struct interruption *interruption) {
  if (interruption->from_kill) profile_thread_ask();
  struct mutator *self = load_relaxed(&caller.record);
  return self ? mutator_interrupt(self, interruption)
              : load_relaxed(&caller.in_transit);
}

void attachment_begin(void) { atomic_store(&caller.in_transit, true); }

void attachment_complete(struct mutator *self) {
  if (self) self->roots.top_frame = &ecru_abi_top_frame;
  atomic_store(&caller.record, self);
  /* A signal that came before the handler could find the record is spent. */
  if (self) atomic_store(&self->signalled, false);
  atomic_store(&caller.in_transit, false);
}

void attachment_end(void) {
  struct mutator *self = caller_record();
  if (self->roots.scope) {
    log_line("ecru_thread_detach does nothing inside ecru_call_precise");
    return;
  }
  int saved_errno = errno;
  mutator_enter(self);
  ecru_abi_runs = caller_no_cache.runs;
  atomic_store(&caller.in_transit, true);
  atomic_store(&caller.record, NULL);
  world_detach(self);
  atomic_store(&caller.in_transit, false);
  errno = saved_errno;
}
