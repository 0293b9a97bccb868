/* Precise frames, and the calls that give up conservative scanning. */
#include "gc/heap/types.h"
#include "gc/host/unwind.h"
#include "gc/os/cpu.h"
#include "gc/os/log.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"

__thread struct ecru_frame *ecru_abi_top_frame;

const void *ecru_abi_frame_layout(struct ecru_type *type) {
  if (ecru_type_register(type)) {
    log_fatal(
        "ecru_frame_push cannot register its type; call ecru_type_register "
        "first, which reports the failure");
  }
  return type_layout(type);
}

/* The words of cpu_call_with_registers_saved, which are scanned. */
enum { FUNCTION, ARGUMENT, RESULT };

struct precise_call {
  uintptr_t *words;
  struct ecru_frame *top; /* when it began */
  struct precise_scope scope;
};

/* A function that is left without returning leaves its frames pushed. The
   thread may be on a signal stack then, so a request is left for later. */
static void close_scope(void *arg) {
  const struct precise_call *call = arg;
  ecru_frame_pop(&(struct ecru_frame){.abi_below = call->top});
  struct mutator *self = caller_enter();
  if (self->roots.scope == &call->scope) self->roots.scope = call->scope.outer;
  mutator_try_leave(self);
}

static void run_in_scope(void *arg) {
  struct precise_call *call = arg;
  uintptr_t *words = call->words;
  struct mutator *self = caller_enter_or_abort("ecru_call_precise");
  thread_roots_open_scope(&self->roots, &call->scope, (uintptr_t)words);
  mutator_leave_from(self, (uintptr_t)words);
  words[RESULT] =
      (uintptr_t)((void *(*)(void *))words[FUNCTION])((void *)words[ARGUMENT]);
  if (ecru_abi_top_frame != call->top) {
    log_fatal("a function in ecru_call_precise left without ecru_frame_pop");
  }
  close_scope(call);
}

static uintptr_t call_precise(uintptr_t *words) {
  struct precise_call call = {.words = words, .top = ecru_abi_top_frame};
  unwind_protect(run_in_scope, close_scope, &call);
  ecru_safepoint();
  return words[RESULT];
}

void *ecru_call_precise(void *(*fn)(void *), void *arg) {
  return (void *)cpu_call_with_registers_saved((uintptr_t)fn, (uintptr_t)arg, 0,
                                               call_precise);
}
