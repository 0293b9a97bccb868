/* The records of ecru_thread_create's threads. A record keeps a thread's
   argument alive until the thread runs, and its result until it is joined. */
#ifndef ECRU_MUTATOR_API_LAUNCH_RECORDS_H
#define ECRU_MUTATOR_API_LAUNCH_RECORDS_H

#include "gc/mark/roots.h"

/* How many pointers of an exited thread's descriptor can be kept: its result,
   its argument and its first 32 keys. */
#define KEPT_WORDS 40

/* From malloc. */
struct launch {
  struct root root; /* lends `kept` to the collector */
  uintptr_t kept[KEPT_WORDS];
  void *(*start)(void *);
  uint64_t serial; /* thread ids are reused, but serials are not */
  pthread_t thread;
  struct launch *next;
};

/* Held from the taking of a serial until the thread has its id, so that a join
   can tell the thread that it joins from a later one with the same id. Threads
   wait for it blocked. */
void launch_lock_serials(void);
void launch_unlock_serials(void);

/* With that lock: a serial above all earlier ones. */
uint64_t launch_next_serial(void);

/* The caller of these four is inside the library. */

void launch_keep_argument(struct launch *launch, struct roots *roots,
                          void *arg);
void *launch_take_argument(struct launch *launch, struct roots *roots);

/* Keeps the first `count` words of `kept`, for the calling thread. */
void launch_keep_result(struct launch *launch, struct roots *roots,
                        size_t count);

/* Unlinks the results of `thread`, or of all threads if it is NULL, that were
   created before `serial`. Returns them, for launch_free_results. */
struct launch *launch_unlink_results(struct roots *roots,
                                     const pthread_t *thread, uint64_t serial);

/* Outside the library, since a parked thread may hold malloc's lock. */
void launch_free_results(struct launch *unlinked);

/* At a shutdown: drops the results of the threads that were never joined. */
void launch_forget_results(struct roots *roots);

/* The threads that have been created but are not attached yet. */
unsigned launch_starting(void);

/* In the child, where no thread is being created. */
void launch_after_fork(void);

#endif
