/* The calls that count as blocking only if a first attempt finds the lock
   taken. names.bzl lists them for the linker. */
#include <errno.h>
#include <time.h>

#include "mutator_api/posix/wrap.h"

/* ThreadSanitizer checks the order of locks only in calls that may wait, so
   under it there is no first attempt. */
__attribute__((weak, visibility("default"))) void __tsan_acquire(void *address);

#define NAME(type, n) a##n
#define FIRST(first, ...) first

/* Any outcome of the attempt but "taken" is what the call itself would give. */
#define CONTENDED(attempt, name, ...)                                        \
  WRAPPED(name);                                                             \
  static __typeof__(name) blocked_##name;                                    \
  DEFINE_BLOCKED(blocked_##name, int, name, __VA_ARGS__)                     \
  int __wrap_##name(EACH(PARAMETER, __VA_ARGS__)) {                          \
    int error = __tsan_acquire                                               \
                    ? EBUSY                                                  \
                    : APPLY_TO_FIRST(attempt, EACH(NAME, __VA_ARGS__));      \
    return error == EBUSY ? blocked_##name(EACH(NAME, __VA_ARGS__)) : error; \
  }
#define APPLY_TO_FIRST(function, ...) function(FIRST(__VA_ARGS__, ))

typedef const struct timespec *when;

WRAPPED(pthread_mutex_timedlock);

/* glibc's trylock leaves an unrecoverable robust mutex locked, so that the next
   caller would wait for ever. A deadline in the past has no such effect. */
static int try_mutex(pthread_mutex_t *mutex) {
  static const struct timespec long_ago;
  int error = __real_pthread_mutex_timedlock(mutex, &long_ago);
  return error == ETIMEDOUT ? EBUSY : error;
}

CONTENDED(try_mutex, pthread_mutex_lock, pthread_mutex_t *)
CONTENDED(try_mutex, pthread_mutex_timedlock, pthread_mutex_t *, when)
CONTENDED(try_mutex, pthread_mutex_clocklock, pthread_mutex_t *, clockid_t,
          when)
CONTENDED(pthread_rwlock_tryrdlock, pthread_rwlock_rdlock, pthread_rwlock_t *)
CONTENDED(pthread_rwlock_trywrlock, pthread_rwlock_wrlock, pthread_rwlock_t *)
CONTENDED(pthread_rwlock_tryrdlock, pthread_rwlock_timedrdlock,
          pthread_rwlock_t *, when)
CONTENDED(pthread_rwlock_trywrlock, pthread_rwlock_timedwrlock,
          pthread_rwlock_t *, when)
