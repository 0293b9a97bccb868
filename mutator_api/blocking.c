/* Waits that the program declares, and those of the entry points. */
#include "mutator_api/blocking.h"

#include <errno.h>

#include "gc/host/unwind.h"
#include "mutator_api/attachment.h"
#include "mutator_api/fork_child.h"

/* The words of cpu_call_with_registers_saved, which are scanned. */
enum { FUNCTION, ARGUMENT, RESULT };

struct blocking_call {
  struct mutator *self;
  uintptr_t *words;
  unsigned outer_calls;
  int error;
};

/* Of the calling thread; shared with its signal handlers. */
static __thread struct {
  _Atomic unsigned calls; /* that have not returned */
  bool wants_detach;      /* once they have */
} blocking __attribute__((tls_model("initial-exec")));

bool blocking_in_call(void) { return load_relaxed(&blocking.calls) != 0; }

void blocking_detach_afterwards(bool wanted) { blocking.wants_detach = wanted; }

/* The function may have ended the blocking, and left the library. */
static void end_blocking(const struct blocking_call *call) {
  mutator_enter_from(call->self, (uintptr_t)call->words);
  mutator_unblock(call->self);
  store_relaxed(&blocking.calls, call->outer_calls);
  ecru_abi_runs = call->self->cache.runs;
}

/* The thread must be running again before the frames that are being scanned are
   given up. It may be on a signal stack, so a request is left for later. */
static void abandon_call(void *arg) {
  const struct blocking_call *call = arg;
  end_blocking(call);
  mutator_try_leave(call->self);
}

static void make_call(void *arg) {
  struct blocking_call *call = arg;
  uintptr_t *words = call->words;
  mutator_enter_from(call->self, (uintptr_t)words);
  ecru_abi_runs = caller_no_cache.runs;
  store_relaxed(&blocking.calls, call->outer_calls + 1);
  mutator_block(call->self);
  words[RESULT] =
      (uintptr_t)((void *(*)(void *))words[FUNCTION])((void *)words[ARGUMENT]);
  call->error = errno;
  end_blocking(call);
  mutator_leave_from(call->self, (uintptr_t)words);
}

static uintptr_t call_blocking(uintptr_t *words) {
  struct blocking_call call = {caller_running(), words,
                               load_relaxed(&blocking.calls), 0};
  unwind_protect(make_call, abandon_call, &call);
  if (blocking.wants_detach && !blocking_in_call()) {
    blocking.wants_detach = false;
    attachment_end();
  }
  errno = call.error;
  return words[RESULT];
}

void *ecru_call_blocking(void *(*fn)(void *), void *arg) {
  fork_child_poll();
  if (!caller_is_running() || !mutator_can_stop(caller_running())) {
    return fn(arg);
  }
  return (void *)cpu_call_with_registers_saved((uintptr_t)fn, (uintptr_t)arg, 0,
                                               call_blocking);
}

void *blocking_call_privately(void *(*fn)(void *), void *arg) {
  if (!caller_is_running()) return ecru_call_blocking(fn, arg);
  uint64_t mask = interrupt_defer();
  void *result = ecru_call_blocking(fn, arg);
  interrupt_restore(mask);
  return result;
}
