/* Precise frames, and the calls that give up conservative scanning. */
#include "gc/base/cpu.h"
#include "gc/base/log.h"
#include "gc/heap/types.h"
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

struct precise_call {
  void *(*fn)(void *);
  void *arg;
  void *result;
  struct ecru_frame *top; /* when it began */
  struct precise_scope scope;
};

/* A thread that exits in the function leaves its frames pushed. */
static void close_scope(void *arg) {
  const struct precise_call *call = arg;
  ecru_frame_pop(&(struct ecru_frame){.abi_below = call->top});
  struct mutator *self = caller_enter();
  self->scope = call->scope.outer;
  mutator_leave(self);
}

static void run_precise(void *arg, uintptr_t stack) {
  struct precise_call *call = arg;
  struct mutator *self = caller_enter_or_abort("ecru_call_precise");
  mutator_open_scope(self, &call->scope, stack);
  mutator_leave(self);
  pthread_cleanup_push(close_scope, call);
  call->result = call->fn(call->arg);
  if (ecru_abi_top_frame != call->top) {
    log_fatal("a function in ecru_call_precise left without ecru_frame_pop");
  }
  pthread_cleanup_pop(1);
}

void *ecru_call_precise(void *(*fn)(void *), void *arg) {
  struct precise_call call = {.fn = fn, .arg = arg, .top = ecru_abi_top_frame};
  cpu_call_with_registers_saved(run_precise, &call);
  return call.result;
}
