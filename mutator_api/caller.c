#include "mutator_api/caller.h"

#include <errno.h>

#include "gc/os/log.h"
#include "gc/os/sanitizer.h"
#include "mutator_api/blocking.h"
#include "mutator_api/runtime.h"

static __thread unsigned exit_rounds __attribute__((tls_model("initial-exec")));

/* Its destructor detaches a thread that exits. */
static pthread_key_t exit_key;
static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static bool has_exit_key;

/* Other destructors may use collected objects, so this one puts itself off. Of
   glibc's four rounds it leaves the last for a thread that attaches again; and
   one more for ThreadSanitizer, which ends a thread in the last. */
static void detach_at_exit(void *value) {
  __atomic_store_n(&ecru_abi_top_frame, NULL, __ATOMIC_RELAXED);
  if (++exit_rounds < (sanitizer_watches_threads() ? 2U : 3U) &&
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
  attachment_begin();
  struct mutator *self = runtime_attach();
  attachment_complete(self);
  return self;
}

struct mutator *caller_enter_slowly(void) {
  int saved_errno = errno;
  struct mutator *self = caller_record();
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
  fork_child_poll();
  if (!blocking_in_call()) attachment_end();
}

void ecru_safepoint(void) {
  if (caller_is_running() &&
      unlikely(load_relaxed(&caller_running()->request))) {
    mutator_leave(caller_enter());
  }
}
