/* What depends on the processor's registers and calling convention. Stacks are
   taken to grow downwards. */
#ifndef ECRU_GC_OS_CPU_H
#define ECRU_GC_OS_CPU_H

#include <stdbool.h>
#include <stdint.h>

/* Defines a hidden function in assembly language. */
#define CPU_FUNCTION(name, body)                                             \
  __asm__(".pushsection .text\n.p2align 4\n.globl " #name "\n.hidden " #name \
          "\n.type " #name ", %function\n" #name ":\n.cfi_startproc\n" body  \
          ".cfi_endproc\n.size " #name ", . - " #name "\n.popsection")

/* Sets cpu_has_xsave. Call it before any thread attaches. */
void cpu_init(void);
extern bool cpu_has_xsave;

static inline void cpu_relax(void) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ __volatile__("yield");
#endif
}

/* Returns `value`, but hides from the optimiser where it came from. */
static inline uintptr_t opaque(uintptr_t value) {
  __asm__ __volatile__("" : "+r"(value));
  return value;
}

/* Zeroes the registers that a call need not preserve, or the addresses that
   the last call left there could stay as false roots. */
void cpu_clear_scratch(void);

typedef uintptr_t cpu_entry(uintptr_t *words);

/* Returns fn(words), where words[0] to words[2] are a, b and c. While it runs,
   every value that the callers hold, callee-saved registers included, lies on
   the stack at or above `words`.

   It is written in assembly because a compiler's frames have unwritten slots,
   in which an old pointer would pass for a root. This frame has none. So after
   a tail call from an entry point, all that lies above `words` is the
   program's. The scratch registers are cleared on the way out, so that they too
   hold no old pointer. */
uintptr_t cpu_call_with_registers_saved(uintptr_t a, uintptr_t b, uintptr_t c,
                                        cpu_entry *fn);

/* Zeroes 4 KB of dead stack below the caller. Frames that are made there later
   then inherit no pointer from the library's work. */
void cpu_clear_stack(void);

#endif
