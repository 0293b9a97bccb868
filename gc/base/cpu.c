#include "gc/base/cpu.h"

/* Its frame lies wholly below the one that holds the registers. */
__attribute__((noinline)) static void call_below(void (*fn)(void *, uintptr_t),
                                                 void *arg) {
  fn(arg, (uintptr_t)__builtin_frame_address(0));
  __asm__ __volatile__("" : : : "memory");
}

__attribute__((noinline)) void cpu_call_with_registers_saved(
    void (*fn)(void *arg, uintptr_t stack), void *arg) {
  /* Spills every callee-saved register. setjmp would scramble some. */
  __builtin_unwind_init();
  call_below(fn, arg);
  /* A tail call would give the frame up. */
  __asm__ __volatile__("" : : : "memory");
}
