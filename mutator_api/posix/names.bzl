"""What ecru-posix wraps, and the linker option that does it."""

def _words(text):
    return [word for word in text.replace("\n", " ").split(" ") if word]

# calls.c and locks.c
BLOCKING_NAMES = _words("""
    read __read_chk readv pread pread64 __pread_chk __pread64_chk preadv
    preadv64 preadv2 preadv64v2 write writev pwrite pwrite64 pwritev pwritev64
    pwritev2 pwritev64v2 sendfile sendfile64 fsync fdatasync recv __recv_chk
    recvfrom __recvfrom_chk recvmsg recvmmsg send sendto sendmsg sendmmsg
    accept accept4 connect poll __poll_chk ppoll __ppoll_chk select pselect
    epoll_wait epoll_pwait epoll_pwait2 sleep usleep nanosleep clock_nanosleep
    sigsuspend sigwait sigwaitinfo sigtimedwait pthread_cond_wait
    pthread_cond_timedwait pthread_cond_clockwait pthread_barrier_wait
    sem_wait sem_timedwait sem_clockwait wait waitpid wait4 waitid pause
    pthread_mutex_lock pthread_mutex_timedlock pthread_mutex_clocklock
    pthread_rwlock_rdlock pthread_rwlock_wrlock pthread_rwlock_timedrdlock
    pthread_rwlock_timedwrlock
""")

_NAMES = BLOCKING_NAMES + ["pthread_create", "pthread_join", "ecru_init"]

# One name from each file but init.c. They are linked even if nothing before the
# archive needs them: for the constructor, and for static libraries that follow.
_FORCED = ["read", "pthread_mutex_lock", "pthread_create"]

WRAP_OPTION = ",".join(
    ["-Wl"] +
    ["--undefined=__wrap_" + name for name in _FORCED] +
    ["--wrap=" + name for name in _NAMES],
)
