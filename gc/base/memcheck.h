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

/* The rest do nothing unless memcheck is running. They are cold calls, so a
   busy path tests memcheck_running first. */
#define MEMCHECK_CALL __attribute__((cold, noinline))

/* Between these two, which nest, the calling thread's errors are ignored. What
   it computes from undefined bytes is undefined all the same. */
MEMCHECK_CALL void memcheck_mute(void);
MEMCHECK_CALL void memcheck_unmute(void);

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
