/* The calls that count as blocking only if a first attempt finds the lock
   taken. names.bzl lists them for the linker. */
#include <errno.h>
#include <time.h>

#include "mutator_api/posix/wrap.h"

static int try_mutex(pthread_mutex_t *mutex);

CONTENDED(try_mutex, EBUSY, pthread_mutex_lock, pthread_mutex_t *)
CONTENDED(try_mutex, EBUSY, pthread_mutex_timedlock, pthread_mutex_t *, when)
CONTENDED(try_mutex, EBUSY, pthread_mutex_clocklock, pthread_mutex_t *,
          clockid_t, when)
CONTENDED(pthread_rwlock_tryrdlock, EBUSY, pthread_rwlock_rdlock,
          pthread_rwlock_t *)
CONTENDED(pthread_rwlock_trywrlock, EBUSY, pthread_rwlock_wrlock,
          pthread_rwlock_t *)
CONTENDED(pthread_rwlock_tryrdlock, EBUSY, pthread_rwlock_timedrdlock,
          pthread_rwlock_t *, when)
CONTENDED(pthread_rwlock_trywrlock, EBUSY, pthread_rwlock_timedwrlock,
          pthread_rwlock_t *, when)

/* Tries the mutex with a deadline in the past. glibc's trylock would leave an
   unrecoverable robust mutex locked, and the next caller would wait for
   ever. */
static int try_mutex(pthread_mutex_t *mutex) {
  static const struct timespec long_ago;
  int error = ORIGINAL(pthread_mutex_timedlock)(mutex, &long_ago);
  return error == ETIMEDOUT ? EBUSY : error;
}
