/* The calling thread's way into the library, which attaches it if need be. */
#ifndef ECRU_MUTATOR_API_CALLER_H
#define ECRU_MUTATOR_API_CALLER_H

#include "mutator_api/attachment.h"
#include "mutator_api/fork_child.h"

struct mutator *caller_enter_slowly(void);

/* Attaches the thread or ends its blocking, and enters the library. NULL if
   memory ran out. mutator_leave is the way out. */
static inline struct mutator *caller_enter(void) {
  fork_child_poll();
  if (unlikely(!caller_is_running())) return caller_enter_slowly();
  struct mutator *self = caller_running();
  mutator_enter(self);
  return self;
}

/* As caller_enter, for a function that has no way to report a failure. */
struct mutator *caller_enter_or_abort(const char *function);

/* For a new thread, which cannot run until it has the memory to attach. */
void caller_attach_patiently(void);

#endif
