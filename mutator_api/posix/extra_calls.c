/* The less common blocking calls. Only a static link wraps them with --wrap. A
   dynamically linked program gets them through dynamic/exports.h. */
#include <aio.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <mqueue.h>
#include <stdarg.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/msg.h>
#include <sys/resource.h>
#include <sys/sem.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mutator_api/posix/wrap.h"
#include "mutator_api/posix_link.h"

BLOCKING(ssize_t, splice, int, off64_t *, int, off64_t *, size_t, unsigned)
BLOCKING(ssize_t, vmsplice, int, const struct iovec *, size_t, unsigned)
BLOCKING(ssize_t, tee, int, int, size_t, unsigned)
BLOCKING(ssize_t, copy_file_range, int, off64_t *, int, off64_t *, size_t,
         unsigned)
BLOCKING(int, sync_file_range, int, off64_t, off64_t, unsigned)
BLOCKING(int, msync, void *, size_t, int)
BLOCKING(int, flock, int, int)
BLOCKING(int, lockf, int, int, off_t)
AWAITING(int, eventfd_read, int, eventfd_t *)
BLOCKING(int, eventfd_write, int, eventfd_t)

AWAITING(ssize_t, msgrcv, int, void *, size_t, long, int)
BLOCKING(int, msgsnd, int, const void *, size_t, int)
BLOCKING(int, semop, int, struct sembuf *, size_t)
BLOCKING(int, semtimedop, int, struct sembuf *, size_t, when)
AWAITING(ssize_t, mq_receive, mqd_t, char *, size_t, unsigned *)
AWAITING(ssize_t, mq_timedreceive, mqd_t, char *, size_t, unsigned *, when)
BLOCKING(int, mq_send, mqd_t, const char *, size_t, unsigned)
BLOCKING(int, mq_timedsend, mqd_t, const char *, size_t, unsigned, when)
BLOCKING(int, aio_suspend, const struct aiocb *const *, int, when)

BLOCKING(pid_t, wait3, int *, int, struct rusage *)
CONTENDED(pthread_rwlock_tryrdlock, EBUSY, pthread_rwlock_clockrdlock,
          pthread_rwlock_t *, clockid_t, when)
CONTENDED(pthread_rwlock_trywrlock, EBUSY, pthread_rwlock_clockwrlock,
          pthread_rwlock_t *, clockid_t, when)

/* `place` may lie in a collected object, and libc would write to it with no
   barrier. So libc writes the result to a local variable, and this copies it.
   Ecru keeps the result alive until the thread's id is reused. */
static int store_result(int error, void **place, void *const *result) {
  if (!error && place) ecru_store(place, *result);
  return error;
}

WRAPPED(pthread_timedjoin_np);
DEFINE_BLOCKED(int, pthread_timedjoin_np, pthread_t, void **, when)

int WRAPPER(pthread_timedjoin_np)(pthread_t thread, void **place,
                                  when deadline) {
  if (!posix_link_can_stop())
    return ORIGINAL(pthread_timedjoin_np)(thread, place, deadline);
  void *result = NULL;
  return store_result(blocked_pthread_timedjoin_np(thread, &result, deadline),
                      place, &result);
}

WRAPPED(pthread_clockjoin_np);
DEFINE_BLOCKED(int, pthread_clockjoin_np, pthread_t, void **, clockid_t, when)

int WRAPPER(pthread_clockjoin_np)(pthread_t thread, void **place,
                                  clockid_t clock, when deadline) {
  if (!posix_link_can_stop())
    return ORIGINAL(pthread_clockjoin_np)(thread, place, clock, deadline);
  void *result = NULL;
  return store_result(
      blocked_pthread_clockjoin_np(thread, &result, clock, deadline), place,
      &result);
}

static bool futex_waits(int operation) {
  int command = operation & FUTEX_CMD_MASK;
  return command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET ||
         command == FUTEX_LOCK_PI || command == FUTEX_WAIT_REQUEUE_PI;
}

/* Whether a system call may wait. The list has the calls behind the wrapped
   functions, and blocking calls that libc has no function for. */
static bool waits(long number, long second_argument) {
  static const short numbers[] = {
      SYS_read,           SYS_readv,
      SYS_write,          SYS_writev,
      SYS_recvfrom,       SYS_recvmsg,
      SYS_recvmmsg,       SYS_sendto,
      SYS_sendmsg,        SYS_sendmmsg,
      SYS_sendfile,       SYS_splice,
      SYS_accept,         SYS_accept4,
      SYS_connect,        SYS_ppoll,
      SYS_pselect6,       SYS_epoll_pwait,
      SYS_nanosleep,      SYS_clock_nanosleep,
      SYS_rt_sigsuspend,  SYS_rt_sigtimedwait,
      SYS_msgrcv,         SYS_msgsnd,
      SYS_semop,          SYS_semtimedop,
      SYS_wait4,          SYS_waitid,
      SYS_io_getevents,   SYS_io_pgetevents,
      SYS_io_uring_enter,
#ifdef SYS_poll
      SYS_poll,           SYS_select,
      SYS_epoll_wait,     SYS_pause,
#endif
#ifdef SYS_futex_waitv
      SYS_epoll_pwait2,   SYS_futex_waitv,
#endif
  };
  if (number == SYS_futex) return futex_waits((int)second_argument);
  for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
    if (numbers[i] == number) return true;
  }
  return false;
}

WRAPPED(syscall);
DEFINE_BLOCKED(long, syscall, long, long, long, long, long, long, long)

/* Like the original, it reads six arguments however many there are. Ecru's own
   waits come here too; for those, ecru_call_blocking just makes the call. */
__attribute__((no_sanitize("address"))) long WRAPPER(syscall)(long number,
                                                              ...) {
  va_list list;
  va_start(list, number);
  long a[6];
  for (size_t i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  return waits(number, a[1])
             ? blocked_syscall(number, a[0], a[1], a[2], a[3], a[4], a[5])
             : ORIGINAL(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
