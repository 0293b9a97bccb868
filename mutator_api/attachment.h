/* The calling thread's tie to its record. caller.h is the way to make one. */
#ifndef ECRU_MUTATOR_API_ATTACHMENT_H
#define ECRU_MUTATOR_API_ATTACHMENT_H

#include "gc/threads/mutator.h"
#include "mutator_api/ecru.h"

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

/* NULL if the thread is not attached. */
struct mutator *caller_record(void);

static inline bool caller_is_attached(void) { return caller_record() != NULL; }

/* The signal handler's work. */
bool caller_interrupt(const struct interruption *interruption);

/* These enclose the thread's registering. `self` is NULL if that failed. */
void attachment_begin(void);
void attachment_complete(struct mutator *self);

/* Detaches a thread that is running, unless it is inside a precise call. */
void attachment_end(void);

#endif
