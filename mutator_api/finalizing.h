/* The finalizer thread: a mutator like any other, started on first need. */
#ifndef ECRU_MUTATOR_API_FINALIZING_H
#define ECRU_MUTATOR_API_FINALIZING_H

#include <stdbool.h>

struct collector;

bool finalizing_is_caller(void);

/* Whether that thread exists. The caller holds the runtime's lock. */
bool finalizing_has_thread(void);

/* Ends the thread, once the finalizer that is running has returned. The caller
   does not hold the runtime's lock. */
void finalizing_stop(void);

/* Starts the thread again, if there was one before a stop or a fork. The caller
   holds the runtime's lock, as it does for the next two. */
void finalizing_resume(void);
void finalizing_forget(void);
void finalizing_after_fork(struct collector *collector);

#endif
