/* The lock that dl_iterate_phdr takes, which glibc does not reset in the child
   of a fork. */
#ifndef ECRU_GC_HOST_LOADER_LOCK_H
#define ECRU_GC_HOST_LOADER_LOCK_H

#include <stdbool.h>

/* In the child: frees the lock if it was taken, and returns whether it was. */
bool loader_lock_reset(void);

#endif
