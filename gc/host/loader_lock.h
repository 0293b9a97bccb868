/* Frees the lock that dl_iterate_phdr takes, in the child of a fork. glibc does
   not, so if another thread held it, the child's first root scan would hang. */
#ifndef ECRU_GC_HOST_LOADER_LOCK_H
#define ECRU_GC_HOST_LOADER_LOCK_H

#include <stdbool.h>

/* In the child: frees the lock if it was taken, and returns whether it was. */
bool loader_lock_reset(void);

#endif
