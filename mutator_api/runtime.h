/* Using the collector, which the first use starts. */
#ifndef ECRU_MUTATOR_API_RUNTIME_H
#define ECRU_MUTATOR_API_RUNTIME_H

#include "mutator_api/instance.h"

/* Starts the collector with a list of settings. Returns as ecru_init does. */
int runtime_start(const char *list);

/* Registers the calling thread. NULL if memory ran out. */
struct mutator *runtime_attach(void);

/* Calls fn(collector, arg) with the instance's lock held, and without attaching
   the caller. False if the collector could not be started. */
bool runtime_call(void (*fn)(struct collector *, void *arg), void *arg);

/* Prints the state of the cycle and of each thread. For a watchdog: it takes no
   lock, so it must not race with a shutdown. */
void runtime_dump(void);

#endif
