/* The calling thread: its attachment, and its way into the library and out. */
#ifndef ECRU_MUTATOR_API_CALLER_H
#define ECRU_MUTATOR_API_CALLER_H

#include "gc/threads/mutator.h"
#include "mutator_api/ecru.h"
#include "mutator_api/forking.h"

/* Where ecru_abi_runs points while the thread is detached or blocked, so that
   every allocation takes the slow path. Otherwise it is in the thread's
   record. */
extern struct no_cache {
  struct ecru_abi_head head;
  struct ecru_abi_run runs[2 * LINEAR_CLASSES];
} caller_no_cache __attribute__((visibility("hidden")));

/* Attached, and not blocked. */
static inline bool caller_is_running(void) {
  return ecru_abi_runs != caller_no_cache.runs;
}

/* The record of a thread that is running. */
static inline struct mutator *caller_running(void) {
  return container_of(ecru_abi_runs, struct mutator, cache.runs);
}

struct mutator *caller_enter_slowly(void);

/* Attaches the thread or ends its blocking, and enters the library. NULL if
   memory ran out. mutator_leave is the way out. */
static inline struct mutator *caller_enter(void) {
  forking_poll();
  if (unlikely(!caller_is_running())) return caller_enter_slowly();
  struct mutator *self = caller_running();
  mutator_enter(self);
  return self;
}

/* As caller_enter, for a function that has no way to report a failure. */
struct mutator *caller_enter_or_abort(const char *function);

/* For a new thread, which cannot run until it has the memory to attach. */
void caller_attach_patiently(void);

/* NULL if the thread is not attached. */
struct mutator *caller_record(void);

static inline bool caller_is_attached(void) { return caller_record() != NULL; }

/* The signal handler's work. */
bool caller_interrupt(const struct interruption *interruption);

#endif
