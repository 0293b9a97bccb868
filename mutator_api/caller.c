#include "mutator_api/caller.h"

#include <errno.h>

#include "gc/os/log.h"
#include "gc/os/sanitizer.h"
#include "gc/threads/world.h"
#include "mutator_api/blocking.h"
#include "mutator_api/runtime.h"

struct no_cache caller_no_cache;

__thread struct ecru_abi_run *ecru_abi_runs = caller_no_cache.runs;

/* The atomic fields are shared with the thread's own signal handler. */
static __thread struct {
  _Atomic(struct mutator *) record;
  _Atomic bool in_transit; /* attaching or detaching */
  unsigned exit_rounds;
} caller __attribute__((tls_model("initial-exec")));

/* Its destructor detaches a thread that exits. */
static pthread_key_t exit_key;
static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static bool has_exit_key;

/* Other destructors may use collected objects, so this one puts itself off. Of
   glibc's four rounds it leaves the last for a thread that attaches again; and
   one more for ThreadSanitizer, which ends a thread in the last. */
static void detach_at_exit(void *value) {
  __atomic_store_n(&ecru_abi_top_frame, NULL, __ATOMIC_RELAXED);
  if (++caller.exit_rounds < (sanitizer_watches_threads() ? 2U : 3U) &&
      pthread_setspecific(exit_key, value) == 0) {
    return;
  }
  ecru_thread_detach();
}

static void create_exit_key(void) {
  has_exit_key = pthread_key_create(&exit_key, detach_at_exit) == 0;
}

static struct mutator *attach(void) {
  pthread_once(&exit_key_once, create_exit_key);
  if (!has_exit_key || pthread_setspecific(exit_key, &exit_key)) return NULL;
  atomic_store(&caller.in_transit, true);
  struct mutator *self = runtime_attach();
  if (self) self->roots.top_frame = &ecru_abi_top_frame;
  atomic_store(&caller.record, self);
  /* A signal that came before the handler could find the record is spent. */
  if (self) atomic_store(&self->signalled, false);
  atomic_store(&caller.in_transit, false);
  return self;
}

struct mutator *caller_enter_slowly(void) {
  int saved_errno = errno;
  struct mutator *self = load_relaxed(&caller.record);
  if (self) {
    mutator_enter(self);
    mutator_unblock(self);
  } else {
    self = attach();
  }
  if (self) ecru_abi_runs = self->cache.runs;
  errno = saved_errno;
  return self;
}

struct mutator *caller_enter_or_abort(const char *function) {
  struct mutator *self = caller_enter();
  if (!self) {
    log_fatal(
        "%s was called on a thread that is not attached, and there is no "
        "memory to attach it; call ecru_thread_attach first",
        function);
  }
  return self;
}

struct mutator *caller_record(void) {
  return load_relaxed(&caller.record);
}

bool caller_interrupt(const struct interruption *interruption) {
  struct mutator *self = load_relaxed(&caller.record);
  return self ? mutator_interrupt(self, interruption)
              : load_relaxed(&caller.in_transit);
}

int ecru_thread_attach(void) {
  blocking_detach_afterwards(false);
  struct mutator *self = caller_enter();
  if (!self) return ENOMEM;
  mutator_leave(self);
  return 0;
}

void caller_attach_patiently(void) {
  for (unsigned tries = 1; ecru_thread_attach(); tries++) {
    if (tries == 100) log_line("a new thread is waiting for malloc to succeed");
    os_sleep(min_u64(tries, 100) * MILLISECOND);
  }
}

void ecru_thread_detach(void) {
  if (!caller_is_attached()) return;
  blocking_detach_afterwards(blocking_in_call());
  if (blocking_in_call()) return;
  if (caller_record()->roots.scope) {
    log_line("ecru_thread_detach does nothing inside ecru_call_precise");
    return;
  }
  int saved_errno = errno;
  struct mutator *self = caller_enter();
  ecru_abi_runs = caller_no_cache.runs;
  atomic_store(&caller.in_transit, true);
  atomic_store(&caller.record, NULL);
  world_detach(self);
  atomic_store(&caller.in_transit, false);
  errno = saved_errno;
}

void ecru_safepoint(void) {
  if (caller_is_running() &&
      unlikely(load_relaxed(&caller_running()->request))) {
    mutator_leave(caller_enter());
  }
}
