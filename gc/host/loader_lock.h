/* The lock that dl_iterate_phdr takes. */
#ifndef ECRU_GC_HOST_LOADER_LOCK_H
#define ECRU_GC_HOST_LOADER_LOCK_H

#include <stdbool.h>

/* Calls fn(arg) with the lock held, if it can be had at once, and returns
   whether it could. A mutator must not wait for it: it may hold a lock that
   another thread's callback of dl_iterate_phdr is waiting for. */
bool loader_lock_try_call(void (*fn)(void *), void *arg);

/* The id of the thread that holds it, or 0 if none does or that is unknown. */
int loader_lock_owner(void);

/* In the child of a fork: frees the lock if it was taken, and returns whether
   it was. glibc does not, so the child's first root scan would hang. */
bool loader_lock_reset(void);

#endif
