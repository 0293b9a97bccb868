/* The fork handlers. */
#ifndef ECRU_MUTATOR_API_FORKING_H
#define ECRU_MUTATOR_API_FORKING_H

#include <sys/types.h>

#include "gc/base/common.h"

/* The parent's id on a thread that is in the middle of a fork; else 0. */
extern __thread pid_t forking_parent
    __attribute__((tls_model("initial-exec"), visibility("hidden")));

void forking_finish_if_child(void);

/* Due on the way into the library. In the child, handlers that are older than
   Ecru's run before it, and may call Ecru. */
static inline void forking_poll(void) {
  if (unlikely(forking_parent)) forking_finish_if_child();
}

/* Starts the threads that a fork has left the child without. That waits for an
   allocation, since most children only exec. Called outside the library. */
void forking_recover(void);

#endif
