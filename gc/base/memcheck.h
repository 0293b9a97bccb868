/* What Valgrind's memcheck is told, by client requests: instruction sequences
   that do nothing on a real processor, so there is no library to link.

   memcheck keeps two facts about each byte: whether it may be touched, and
   whether it has been written, or is "defined". A conservative scan breaks both
   rules by design. It must do so unreported, and leave the facts as they were,
   or the program's own mistakes would be hidden.

   Without Valgrind's headers at build time, memcheck_running stays false. */
#ifndef ECRU_GC_BASE_MEMCHECK_H
#define ECRU_GC_BASE_MEMCHECK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* False under Valgrind's other tools, so that its profilers see the usual code.
   Set by memcheck_detect, before a collector starts. */
extern __attribute__((visibility("hidden"))) bool memcheck_running;
void memcheck_detect(void);

/* These are cold calls, so a busy path tests memcheck_running first. */
#define MEMCHECK_CALL __attribute__((cold, noinline))

/* Only while memcheck is running: calls the function on the real processor,
   where memcheck sees none of its reads. The result counts as defined. Turning
   reports off and on would not do: Valgrind warns if the process ends between.

   The function is given Valgrind's number for the thread first. It must call
   nothing, and has no thread-local storage, not even the stack's canary. */
typedef uintptr_t memcheck_unseen_fn(uintptr_t thread, uintptr_t first,
                                     uintptr_t second);
MEMCHECK_CALL uintptr_t memcheck_call_unseen(memcheck_unseen_fn *function,
                                             uintptr_t first, uintptr_t second);
#if __has_attribute(no_stack_protector)
#define MEMCHECK_UNSEEN \
  __attribute__((no_instrument_function, no_stack_protector))
#else
#define MEMCHECK_UNSEEN __attribute__((no_instrument_function))
#endif

/* The rest do nothing unless memcheck is running. */

/* Returns a copy of the word that counts as defined. */
MEMCHECK_CALL uintptr_t memcheck_defined(uintptr_t word);

enum memcheck_state {
  MEMCHECK_FORBIDDEN,
  MEMCHECK_UNDEFINED,
  MEMCHECK_DEFINED
};
MEMCHECK_CALL void memcheck_mark(uintptr_t start, size_t bytes,
                                 enum memcheck_state state);

/* Without this, Valgrind takes a switch to a stack nearby for a large frame,
   and changes the state of all memory between the two. Returns a number for
   memcheck_remove_stack. */
MEMCHECK_CALL unsigned memcheck_add_stack(uintptr_t start, uintptr_t end);
MEMCHECK_CALL void memcheck_remove_stack(unsigned number);

#endif
