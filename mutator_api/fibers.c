/* Registering fibers, and switching between them. */
#include <errno.h>
#include <stdlib.h>

#include "gc/os/chaos.h"
#include "gc/os/cpu.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/runtime/collector.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"

struct ecru_fiber *ecru_fiber_create(void *stack, size_t bytes) {
  struct range range = {(uintptr_t)stack, (uintptr_t)stack + bytes};
  if (!stack || range.end <= range.start) {
    errno = EINVAL;
    return NULL;
  }
  struct fiber *fiber = os_calloc(sizeof *fiber);
  struct mutator *self = fiber ? caller_enter() : NULL;
  if (!self) {
    free(fiber);
    errno = ENOMEM;
    return NULL;
  }
  fiber->stack = range;
  fiber->memcheck_number = memcheck_add_stack(range.start, range.end);
  roots_add_fiber(&collector_of(self)->roots, fiber);
  mutator_leave(self);
  return (struct ecru_fiber *)fiber;
}

void ecru_fiber_destroy(struct ecru_fiber *fiber) {
  if (!fiber) return;
  struct mutator *self = caller_enter_or_abort("ecru_fiber_destroy");
  if (load_relaxed(&self->roots.fiber) == (struct fiber *)fiber) {
    log_fatal("ecru_fiber_destroy was called on the fiber that is running");
  }
  roots_remove_fiber(&collector_of(self)->roots, (struct fiber *)fiber);
  mutator_leave(self);
  memcheck_remove_stack(((struct fiber *)fiber)->memcheck_number);
  free(fiber);
}

void ecru_fiber_seal(struct ecru_fiber *fiber) {
  if (!fiber) return;
  struct mutator *self = caller_enter_or_abort("ecru_fiber_seal");
  roots_seal_fiber(&collector_of(self)->roots, (struct fiber *)fiber);
  mutator_leave(self);
}

/* Not inlined: this may be another thread, with other thread-local
   addresses. */
__attribute__((noinline)) static void land(struct fiber *fiber) {
  struct mutator *self = caller_enter_or_abort("ecru_fiber_switch");
  thread_roots_land(&self->roots, fiber);
  mutator_leave(self);
}

/* The words are ecru_fiber_switch's arguments. */
static uintptr_t jump(uintptr_t *words) {
  struct mutator *self = caller_enter_or_abort("ecru_fiber_switch");
  struct fiber *from = thread_roots_suspend(&self->roots, (uintptr_t)words);
  mutator_leave_from(self, (uintptr_t)words);
  /* From here to the swap, a signal that finds the thread on `from` is put
     off. */
  atomic_store(&self->roots.fiber, (struct fiber *)words[0]);
  chaos_yield();
  ((void (*)(void *))words[1])((void *)words[2]);
  land(from);
  return 0;
}

void ecru_fiber_switch(struct ecru_fiber *to, void (*swap)(void *), void *arg) {
  if (blocking_in_call()) {
    log_fatal("ecru_fiber_switch was called inside ecru_call_blocking");
  }
  struct mutator *self = caller_record();
  if (ecru_abi_top_frame || (self && self->roots.scope)) {
    log_fatal(
        "ecru_fiber_switch was called with a frame pushed, or inside "
        "ecru_call_precise");
  }
  cpu_call_with_registers_saved((uintptr_t)to, (uintptr_t)swap, (uintptr_t)arg,
                                jump);
}
