#include "stress/scenarios/context.h"

#include <stdbool.h>

/* NOLINTBEGIN(bugprone-reserved-identifier) */
__attribute__((weak)) void *__tsan_get_current_fiber(void);
__attribute__((weak)) void *__tsan_create_fiber(unsigned flags);
__attribute__((weak)) void __tsan_destroy_fiber(void *fiber);
__attribute__((weak)) void __tsan_switch_to_fiber(void *fiber, unsigned flags);
/* NOLINTEND(bugprone-reserved-identifier) */

void context_make(struct context *context, void *stack, size_t bytes,
                  void (*start)(void)) {
  if (__tsan_create_fiber) context->tsan = __tsan_create_fiber(0);
  getcontext(&context->registers);
  context->registers.uc_stack = (stack_t){.ss_sp = stack, .ss_size = bytes};
  makecontext(&context->registers, start, 0);
}

void context_destroy(struct context *context) {
  if (__tsan_destroy_fiber) __tsan_destroy_fiber(context->tsan);
}

/* Not swapcontext, which AddressSanitizer warns of. */
void context_swap(struct context *from, struct context *to) {
  volatile bool resumed = false;
  if (__tsan_get_current_fiber) from->tsan = __tsan_get_current_fiber();
  getcontext(&from->registers);
  if (resumed) return;
  resumed = true;
  if (__tsan_switch_to_fiber) __tsan_switch_to_fiber(to->tsan, 0);
  setcontext(&to->registers);
}
