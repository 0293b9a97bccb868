/* The process's one collector. */
#ifndef ECRU_MUTATOR_API_RUNTIME_H
#define ECRU_MUTATOR_API_RUNTIME_H

#include <stdbool.h>

struct collector;
struct mutator;

/* Attaches the calling thread, after starting the collector if need be. NULL if
   memory ran out. */
struct mutator *runtime_attach(void);

/* Calls fn(collector, arg) without attaching the caller. Such calls exclude
   each other and a shutdown. False if the collector could not be started. */
bool runtime_call(void (*fn)(struct collector *, void *arg), void *arg);

/* Prints the state of the cycle and of each thread. For a watchdog: it takes no
   lock, so it must not race with a shutdown. */
void runtime_dump(void);

#endif
