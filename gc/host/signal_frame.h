/* The frame in which the kernel saves a thread's registers for a signal. It is
   scanned as a root, and it leads from a signal stack back to the stack that
   was interrupted. */
#ifndef ECRU_GC_HOST_SIGNAL_FRAME_H
#define ECRU_GC_HOST_SIGNAL_FRAME_H

#include <signal.h>
#include <stddef.h>
#include <ucontext.h>

#include "gc/base/conservative.h"

/* RED_ZONE is what a function may use below its stack pointer. */
#ifdef __x86_64__
#define RED_ZONE 128
#define SAVED_STACK_POINTER offsetof(ucontext_t, uc_mcontext.gregs[REG_RSP])
#else
#define RED_ZONE 0
#define SAVED_STACK_POINTER offsetof(ucontext_t, uc_mcontext.sp)
#endif

/* A small number followed by an address in the stack must not pass for the
   start and size of a signal stack. Linux maps nothing in the first page.
   Stacks usually lie above 4 GB, but Valgrind puts them from 64 MB up. */
#define LOWEST_MAPPING 4096
static inline uintptr_t signal_stack_limit(void) {
  return (uintptr_t)1 << (memcheck_running ? 26 : 32);
}

/* If `context`, within `frames`, is that of the signal which moved the thread
   to a signal stack, and `frames` begin on that stack: returns the stack
   pointer that it interrupted. Otherwise it returns 0. The kernel notes the
   signal stack in every context, even one that SS_AUTODISARM hides from
   sigaltstack. */
static inline uintptr_t signal_frame_origin(uintptr_t context,
                                            struct range frames) {
  if (context + SAVED_STACK_POINTER >= frames.end) return 0;
  uintptr_t start =
      conservative_read(context + offsetof(ucontext_t, uc_stack.ss_sp));
  if (start < LOWEST_MAPPING || start > frames.start) return 0;
  uintptr_t size =
      conservative_read(context + offsetof(ucontext_t, uc_stack.ss_size));
  if (size > frames.end - start || context - start >= size ||
      size >= signal_stack_limit()) {
    return 0;
  }
  uintptr_t origin = conservative_read(context + SAVED_STACK_POINTER);
  return origin - start > size ? origin : 0;
}

/* The signal stack that `address` is on and that SS_AUTODISARM hides, as a
   signal frame a little above it tells; empty if none does. The memory there
   need not be readable. */
struct range signal_frame_find_stack(uintptr_t address);

/* Learns the layout of the processor's saved state. */
void signal_frame_init(void);

/* For a handler whose own frame ends at `handler_end`. If the kernel called it,
   and no other handler or sanitizer, this returns where the signal frame
   begins; else 0. It first zeroes the parts of that frame which the kernel
   leaves unwritten, as they hold old words of the stack. */
uintptr_t signal_frame_claim(uintptr_t handler_end, siginfo_t *info,
                             ucontext_t *context);

#endif
