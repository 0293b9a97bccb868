/* The process's one collector. */
#ifndef ECRU_MUTATOR_API_RUNTIME_H
#define ECRU_MUTATOR_API_RUNTIME_H

#include "gc/os/sync.h"

struct collector;
struct mutator;

/* Guards what little the entry points keep for themselves. It is taken inside
   the library, or by a thread that is not attached. */
extern struct lock runtime_small_lock;

/* Attaches the calling thread, after starting the collector if need be. NULL if
   memory ran out. */
struct mutator *runtime_attach(void);

/* Calls fn(collector, arg) without attaching the caller. Such calls exclude
   each other and a shutdown. False if the collector could not be started. */
bool runtime_call(void (*fn)(struct collector *, void *arg), void *arg);

/* For the fork handlers: the lock that such calls hold, and what it guards. */
void runtime_lock(void);
void runtime_unlock(void);
struct collector *runtime_collector(void); /* NULL if none is running */
void runtime_reconfigure(void);

/* Prints the state of the cycle and of each thread. For a watchdog: it takes no
   lock, so it must not race with a shutdown. */
void runtime_dump(void);

#endif
