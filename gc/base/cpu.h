/* All that depends on the processor or on the compiler's use of it, but for
   closure.c. Stacks are taken to grow downwards. */
#ifndef ECRU_GC_BASE_CPU_H
#define ECRU_GC_BASE_CPU_H

#include <stdint.h>

static inline void cpu_relax(void) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ __volatile__("yield");
#endif
}

/* Returns `value`, of which the compiler then knows nothing. */
static inline uintptr_t opaque(uintptr_t value) {
  __asm__ __volatile__("" : "+r"(value));
  return value;
}

/* Calls fn(arg, stack). While it runs, every value that the callers hold,
   callee-saved registers included, lies on the stack at or above `stack`. */
void cpu_call_with_registers_saved(void (*fn)(void *arg, uintptr_t stack),
                                   void *arg);

#endif
