/* Reading the process's memory as it was at one moment, while its threads go
   on. A child process does that, in a copy that the kernel makes on demand. The
   program does not notice it: no fork handler runs, no SIGCHLD comes, and wait
   does not report it. */
#ifndef ECRU_GC_OS_SNAPSHOT_H
#define ECRU_GC_OS_SNAPSHOT_H

#include <stdbool.h>
#include <stddef.h>

/* Zeroed memory that a child's writes reach, or NULL. os_unmap frees it. */
void *snapshot_share(size_t bytes);

/* Starts fn(arg) in a child, and returns its id; or 0 if there can be none.
   The child has only the calling thread, so `fn` must not call malloc or take a
   lock that another thread may have held. */
int snapshot_start(void (*fn)(void *), void *arg);

/* For the thread that started it. Returns whether `fn` has returned. */
bool snapshot_await(int child);

#endif
