/* The bounds of a thread's own stack, and the signs that the thread is running
   somewhere else: on a signal stack, or on one from makecontext. */
#ifndef ECRU_GC_HOST_STACK_H
#define ECRU_GC_HOST_STACK_H

#include <stdbool.h>

#include "gc/base/conservative.h"

struct stack {
  uintptr_t start;
  uintptr_t end;

  /* The first thread's stack has no fixed size, since RLIMIT_STACK may change
     or be unlimited. `start` is then as far as it is known to have grown. */
  bool grows;
};

/* The calling thread's. False if memory ran out. */
bool stack_find(struct stack *stack);

/* The rest are safe in a signal handler. */

/* Asks the kernel whether the stack has grown to `address`, and notes that. */
bool stack_extend(struct stack *stack, uintptr_t address);

static inline bool stack_holds(struct stack *stack, uintptr_t address) {
  return address < stack->end &&
         (address >= stack->start || stack_extend(stack, address));
}

/* The lowest address that can be read. */
uintptr_t stack_floor(struct stack stack);

/* How far memory can be read from `start` up, to `most` at the furthest. */
uintptr_t stack_readable_end(uintptr_t start, uintptr_t most);

/* Visits as much of a range, from its start, as can be read. Other threads may
   be unmapping it, so the visitor is given copies. */
void stack_visit_readable(struct range range, range_visitor *visit,
                          void *context);

/* The bytes that frames below `address` may take. */
uintptr_t stack_room(struct stack stack, uintptr_t address);

/* An array in a caller's frame may serve as a signal stack, or as a stack for
   makecontext. The stack pointer is then inside the array, and the frames that
   led there lie below it. */
struct nested_stack {
  uintptr_t signalled_at; /* the stack pointer that a signal left, or 0 */
  bool may_be_context;    /* from makecontext, which keeps no way back */
};

/* Searches the frames from a stack pointer up. A dead frame may mislead it, so
   `signalled_at` may be any word. */
struct nested_stack stack_find_nested(struct range frames);

/* Whether the process is a Go program. Its threads run on goroutines' stacks,
   which are not roots, for as long as they like. */
bool stack_host_is_go(void);

#endif
