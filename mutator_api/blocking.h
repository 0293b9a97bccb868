/* What the other entry points need of ecru_call_blocking. */
#ifndef ECRU_MUTATOR_API_BLOCKING_H
#define ECRU_MUTATOR_API_BLOCKING_H

#include <stdbool.h>

/* As ecru_call_blocking, for a wait that the program has not declared. Its
   signal handlers may move pointers, so they are deferred meanwhile. */
void *blocking_call_privately(void *(*fn)(void *), void *arg);

bool blocking_in_call(void);

/* A blocking call needs the thread's record, so a detach waits for its end. */
void blocking_detach_afterwards(bool wanted);

#endif
