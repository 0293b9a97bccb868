/* Wrappers for <threads.h>. glibc builds it on POSIX threads, but through
   internal calls that the pthread wrappers do not see. */
#include <errno.h>
#include <threads.h>

#include "mutator_api/posix/wrap.h"

AWAITING(int, thrd_sleep, when, struct timespec *)
AWAITING(int, cnd_wait, cnd_t *, mtx_t *)
AWAITING(int, cnd_timedwait, cnd_t *, mtx_t *, when)
CONTENDED(mtx_trylock, thrd_busy, mtx_lock, mtx_t *)
CONTENDED(mtx_trylock, thrd_busy, mtx_timedlock, mtx_t *, when)

WRAPPED(thrd_create);
WRAPPED(thrd_join);
__typeof__(pthread_create) WRAPPER(pthread_create);
__typeof__(pthread_join) WRAPPER(pthread_join);

/* `start` returns an int, but is called as if it returned a pointer. On every
   supported processor the int is the low half of the same register, and
   thrd_join reads only that half. */
int WRAPPER(thrd_create)(thrd_t *thread, thrd_start_t start, void *arg) {
  int error = WRAPPER(pthread_create)(
      thread, NULL, (void *(*)(void *))(void (*)(void))start, arg);
  return !error ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}

int WRAPPER(thrd_join)(thrd_t thread, int *result) {
  void *word = NULL;
  if (WRAPPER(pthread_join)(thread, &word)) return thrd_error;
  if (result) *result = (int)(intptr_t)word;
  return thrd_success;
}
