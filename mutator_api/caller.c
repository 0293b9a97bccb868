#include "mutator_api/caller.h"

#include <errno.h>

#include "gc/base/log.h"
#include "gc/base/sanitizer.h"
#include "gc/threads/world.h"
#include "mutator_api/runtime.h"

struct no_cache caller_no_cache;

__thread struct ecru_abi_run *ecru_abi_runs = caller_no_cache.runs;

/* The atomic fields are shared with the thread's own signal handler. */
static __thread struct {
  _Atomic(struct mutator *) record;
  _Atomic bool in_transit; /* attaching or detaching */
  unsigned blocking_calls; /* that have not returned */
  bool wants_detach;       /* once they have */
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
  if (self) self->top_frame = &ecru_abi_top_frame;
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

bool caller_in_blocking_call(void) { return caller.blocking_calls != 0; }

bool caller_interrupt(void) {
  struct mutator *self = load_relaxed(&caller.record);
  return self ? mutator_interrupt(self) : load_relaxed(&caller.in_transit);
}

int ecru_thread_attach(void) {
  caller.wants_detach = false;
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
  /* A blocking call goes back to the record when its function returns. */
  caller.wants_detach = caller_in_blocking_call();
  if (caller.wants_detach) return;
  if (caller_record()->scope) {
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
  if (!caller_is_running()) return;
  struct mutator *self = caller_running();
  if (likely(!load_relaxed(&self->request))) return;
  mutator_enter(self);
  mutator_leave(self);
}

struct blocking_call {
  void *(*fn)(void *);
  void *arg;
  void *result;
  int error;
};

static void end_blocking(void *unused) {
  (void)unused;
  caller.blocking_calls--;
  mutator_leave(caller_enter());
}

/* If the thread is cancelled, it must be running again before the frames that
   hold its registers are unwound. */
static void run_blocked(void *arg) {
  struct blocking_call *call = arg;
  pthread_cleanup_push(end_blocking, NULL);
  call->result = call->fn(call->arg);
  call->error = errno;
  pthread_cleanup_pop(0);
  /* The function may have ended the blocking, and left the library. */
  mutator_enter(load_relaxed(&caller.record));
}

void *ecru_call_blocking(void *(*fn)(void *), void *arg) {
  if (!caller_is_running() || !mutator_can_stop(caller_record())) {
    return fn(arg);
  }
  struct blocking_call call = {.fn = fn, .arg = arg};
  struct mutator *self = caller_enter();
  ecru_abi_runs = caller_no_cache.runs;
  caller.blocking_calls++;
  mutator_call_blocked(self, run_blocked, &call);
  caller.blocking_calls--;
  ecru_abi_runs = self->cache.runs;
  mutator_leave(self);
  if (caller.wants_detach) ecru_thread_detach();
  errno = call.error;
  return call.result;
}
