/* The calls that always count as blocking. names.bzl lists them for the
   linker. */
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "mutator_api/posix/wrap.h"

typedef const struct iovec *vector;
typedef const sigset_t *signals;

/* What _FORTIFY_SOURCE calls instead. glibc declares them only under it. */
ssize_t __read_chk(int, void *, size_t, size_t);
ssize_t __pread_chk(int, void *, size_t, off_t, size_t);
ssize_t __pread64_chk(int, void *, size_t, off64_t, size_t);
ssize_t __recv_chk(int, void *, size_t, size_t, int);
ssize_t __recvfrom_chk(int, void *, size_t, size_t, int, __SOCKADDR_ARG,
                       socklen_t *);
int __poll_chk(struct pollfd *, nfds_t, int, size_t);
int __ppoll_chk(struct pollfd *, nfds_t, when, signals, size_t);

AWAITING(ssize_t, read, int, void *, size_t)
AWAITING(ssize_t, __read_chk, int, void *, size_t, size_t)
AWAITING(ssize_t, readv, int, vector, int)
BLOCKING(ssize_t, pread, int, void *, size_t, off_t)
BLOCKING(ssize_t, pread64, int, void *, size_t, off64_t)
BLOCKING(ssize_t, __pread_chk, int, void *, size_t, off_t, size_t)
BLOCKING(ssize_t, __pread64_chk, int, void *, size_t, off64_t, size_t)
BLOCKING(ssize_t, preadv, int, vector, int, off_t)
BLOCKING(ssize_t, preadv64, int, vector, int, off64_t)
BLOCKING(ssize_t, preadv2, int, vector, int, off_t, int)
BLOCKING(ssize_t, preadv64v2, int, vector, int, off64_t, int)

BLOCKING(ssize_t, write, int, const void *, size_t)
BLOCKING(ssize_t, writev, int, vector, int)
BLOCKING(ssize_t, pwrite, int, const void *, size_t, off_t)
BLOCKING(ssize_t, pwrite64, int, const void *, size_t, off64_t)
BLOCKING(ssize_t, pwritev, int, vector, int, off_t)
BLOCKING(ssize_t, pwritev64, int, vector, int, off64_t)
BLOCKING(ssize_t, pwritev2, int, vector, int, off_t, int)
BLOCKING(ssize_t, pwritev64v2, int, vector, int, off64_t, int)
BLOCKING(ssize_t, sendfile, int, int, off_t *, size_t)
BLOCKING(ssize_t, sendfile64, int, int, off64_t *, size_t)
BLOCKING(int, fsync, int)
BLOCKING(int, fdatasync, int)

AWAITING(ssize_t, recv, int, void *, size_t, int)
AWAITING(ssize_t, __recv_chk, int, void *, size_t, size_t, int)
AWAITING(ssize_t, recvfrom, int, void *, size_t, int, __SOCKADDR_ARG,
         socklen_t *)
AWAITING(ssize_t, __recvfrom_chk, int, void *, size_t, size_t, int,
         __SOCKADDR_ARG, socklen_t *)
AWAITING(ssize_t, recvmsg, int, struct msghdr *, int)
AWAITING(int, recvmmsg, int, struct mmsghdr *, unsigned, int, struct timespec *)
BLOCKING(ssize_t, send, int, const void *, size_t, int)
BLOCKING(ssize_t, sendto, int, const void *, size_t, int, __CONST_SOCKADDR_ARG,
         socklen_t)
BLOCKING(ssize_t, sendmsg, int, const struct msghdr *, int)
BLOCKING(int, sendmmsg, int, struct mmsghdr *, unsigned, int)
AWAITING(int, accept, int, __SOCKADDR_ARG, socklen_t *)
AWAITING(int, accept4, int, __SOCKADDR_ARG, socklen_t *, int)
BLOCKING(int, connect, int, __CONST_SOCKADDR_ARG, socklen_t)

AWAITING(int, poll, struct pollfd *, nfds_t, int)
AWAITING(int, __poll_chk, struct pollfd *, nfds_t, int, size_t)
AWAITING(int, ppoll, struct pollfd *, nfds_t, when, signals)
AWAITING(int, __ppoll_chk, struct pollfd *, nfds_t, when, signals, size_t)
AWAITING(int, select, int, fd_set *, fd_set *, fd_set *, struct timeval *)
AWAITING(int, pselect, int, fd_set *, fd_set *, fd_set *, when, signals)
AWAITING(int, epoll_wait, int, struct epoll_event *, int, int)
AWAITING(int, epoll_pwait, int, struct epoll_event *, int, int, signals)
#if __GLIBC_PREREQ(2, 35)
AWAITING(int, epoll_pwait2, int, struct epoll_event *, int, when, signals)
#endif

AWAITING(unsigned, sleep, unsigned)
AWAITING(int, usleep, useconds_t)
AWAITING(int, nanosleep, when, struct timespec *)
AWAITING(int, clock_nanosleep, clockid_t, int, when, struct timespec *)
BLOCKING(int, sigsuspend, signals)
BLOCKING(int, sigwait, signals, int *)
BLOCKING(int, sigwaitinfo, signals, siginfo_t *)
BLOCKING(int, sigtimedwait, signals, siginfo_t *, when)

AWAITING(int, pthread_cond_wait, pthread_cond_t *, pthread_mutex_t *)
AWAITING(int, pthread_cond_timedwait, pthread_cond_t *, pthread_mutex_t *, when)
AWAITING(int, pthread_cond_clockwait, pthread_cond_t *, pthread_mutex_t *,
         clockid_t, when)
AWAITING(int, pthread_barrier_wait, pthread_barrier_t *)
AWAITING(int, sem_wait, sem_t *)
AWAITING(int, sem_timedwait, sem_t *, when)
AWAITING(int, sem_clockwait, sem_t *, clockid_t, when)

BLOCKING(pid_t, wait, int *)
BLOCKING(pid_t, waitpid, pid_t, int *, int)
BLOCKING(pid_t, wait4, pid_t, int *, int, struct rusage *)
BLOCKING(int, waitid, idtype_t, id_t, siginfo_t *, int)

/* Written out by hand, since BLOCKING needs at least one parameter. */
WRAPPED(pause);

static void *call_pause(void *result) {
  *(int *)result = ORIGINAL(pause)();
  return NULL;
}

int WRAPPER(pause)(void) {
  int result;
  ecru_call_blocking(call_pause, &result);
  return result;
}
