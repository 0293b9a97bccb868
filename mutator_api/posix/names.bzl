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

# extra_calls.c, c11.c and masks.c
EXTRA_BLOCKING_NAMES = _words("""
    splice vmsplice tee copy_file_range sync_file_range msync flock lockf
    eventfd_read eventfd_write msgrcv msgsnd semop semtimedop mq_receive
    mq_timedreceive mq_send mq_timedsend aio_suspend wait3 pthread_timedjoin_np
    pthread_clockjoin_np pthread_rwlock_clockrdlock pthread_rwlock_clockwrlock
    syscall thrd_sleep cnd_wait cnd_timedwait mtx_lock mtx_timedlock
""")
_EXTRA_NAMES = EXTRA_BLOCKING_NAMES + _words("""
    thrd_create thrd_join pthread_sigmask sigprocmask
""")

_THREAD_NAMES = ["pthread_create", "pthread_join"]

# What a dynamically linked program defines, for the whole process.
EXPORTED_NAMES = BLOCKING_NAMES + _THREAD_NAMES + _EXTRA_NAMES

# `forced` names one wrapper from each file, so that the file is linked even if
# nothing before the archive needs it. The constructor in threads.c must always
# run, and static libraries later on the command line may call any wrapper.
def _option(names, forced):
    return ",".join(
        ["-Wl"] +
        ["--undefined=__wrap_" + name for name in forced] +
        ["--wrap=" + name for name in names],
    )

WRAP_OPTION = _option(
    BLOCKING_NAMES + _THREAD_NAMES + ["ecru_init", "ecru_posix_uncalled"],
    ["read", "pthread_mutex_lock", "pthread_create"],
)

# Only a static link needs this as well. It is kept from the others, since
# programs have functions of their own under such names as thrd_create.
STATIC_WRAP_OPTION = _option(_EXTRA_NAMES, ["syscall", "thrd_create", "sigprocmask"])
