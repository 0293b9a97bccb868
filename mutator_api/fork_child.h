/* Mending the collector in the child of a fork. */
#ifndef ECRU_MUTATOR_API_FORK_CHILD_H
#define ECRU_MUTATOR_API_FORK_CHILD_H

#include <stdbool.h>
#include <sys/types.h>

#include "gc/base/common.h"

/* The parent's id on a thread that is in the middle of a fork; else 0. */
extern __thread pid_t fork_parent
    __attribute__((tls_model("initial-exec"), visibility("hidden")));

/* In the child. It does nothing the second time. */
void fork_child_mend(void);

void fork_child_mend_if_child(void);

/* Due on the way into the library. In the child, handlers that are older than
   Ecru's run before it, and may call Ecru. */
static inline void fork_child_poll(void) {
  if (unlikely(fork_parent)) fork_child_mend_if_child();
}

/* Whether Ecru's threads have yet to be started again; and the same, for the
   one caller that will start them. */
bool fork_child_lacks_threads(void);
bool fork_child_claim_threads(void);

#endif
