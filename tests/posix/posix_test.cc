// A program that is linked with ecru-posix, and statically with Ecru.
#include <aio.h>
#include <fcntl.h>
#include <mqueue.h>
#include <poll.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <threads.h>
#include <unistd.h>

#include <climits>
#include <csignal>
#include <set>

#include "tests/mutator_api/support.h"

static thread_local std::atomic<int> blocking_calls;

extern "C" {
decltype(ecru_call_blocking) __real_ecru_call_blocking;

void *__wrap_ecru_call_blocking(void *(*fn)(void *), void *arg) {
  blocking_calls++;
  return __real_ecru_call_blocking(fn, arg);
}

ssize_t __read_chk(int, void *, size_t, size_t);
ssize_t __pread_chk(int, void *, size_t, off_t, size_t);
ssize_t __pread64_chk(int, void *, size_t, off64_t, size_t);
ssize_t __recv_chk(int, void *, size_t, size_t, int);
ssize_t __recvfrom_chk(int, void *, size_t, size_t, int, sockaddr *,
                       socklen_t *);
int __poll_chk(pollfd *, nfds_t, int, size_t);
int __ppoll_chk(pollfd *, nfds_t, const timespec *, const sigset_t *, size_t);
}

namespace {

using Posix = FreshCollector;

constexpr timespec kPast{};

pthread_t Spawn(void *(*start)(void *), void *arg = nullptr) {
  pthread_t thread;
  EXPECT_EQ(pthread_create(&thread, nullptr, start, arg), 0);
  return thread;
}

void *Join(pthread_t thread) {
  void *result = nullptr;
  EXPECT_EQ(pthread_join(thread, &result), 0);
  return result;
}

class Handler {
 public:
  Handler(void (*handler)(int), int flags) {
    struct sigaction action = {};
    action.sa_handler = handler;
    action.sa_flags = flags;
    sigaction(SIGUSR1, &action, &before_);
  }
  ~Handler() { sigaction(SIGUSR1, &before_, nullptr); }

 private:
  struct sigaction before_;
};

// Sends SIGUSR1 to the calling thread, over and over, while `action` runs.
void UnderSignals(const Action &action) {
  std::atomic<bool> done{false};
  Thread sender([&, target = pthread_self()] {
    for (; !done; usleep(20)) pthread_kill(target, SIGUSR1);
  });
  action();
  done = true;
}

// Expects that the call counts as blocking once, and gives `expected`.
#define BLOCKS(expected, name, ...)                           \
  do {                                                        \
    int before = blocking_calls;                              \
    long result = name(__VA_ARGS__);                          \
    Record(#name, result, expected, blocking_calls - before); \
  } while (0)

class Table : public FreshCollector {
 protected:
  void Record(const char *name, long result, long expected, int calls) {
    EXPECT_EQ(result, expected) << name;
    EXPECT_EQ(calls, 1) << name;
    seen_.insert(name);
  }

  void Files() {
    int fd = memfd_create("posix_test", 0);
    char text[] = "ab", got[2] = {};
    iovec out{text, 2}, in{got, 2};
    BLOCKS(2, write, fd, text, 2);
    BLOCKS(2, writev, fd, &out, 1);
    BLOCKS(2, pwrite, fd, text, 2, 4);
    BLOCKS(2, pwrite64, fd, text, 2, 6);
    BLOCKS(2, pwritev, fd, &out, 1, 8);
    BLOCKS(2, pwritev64, fd, &out, 1, 10);
    BLOCKS(2, pwritev2, fd, &out, 1, 12, 0);
    BLOCKS(2, pwritev64v2, fd, &out, 1, 14, 0);
    BLOCKS(0, fsync, fd);
    BLOCKS(0, fdatasync, fd);
    BLOCKS(2, read, fd, got, 2);
    BLOCKS(1, __read_chk, fd, got, 1, 2);
    BLOCKS(2, readv, fd, &in, 1);
    EXPECT_EQ(std::string(got, 2), "ba");
    BLOCKS(1, pread, fd, got, 2, 15);
    BLOCKS(1, pread64, fd, got, 2, 15);
    BLOCKS(1, __pread_chk, fd, got, 2, 15, 2);
    BLOCKS(1, __pread64_chk, fd, got, 2, 15, 2);
    BLOCKS(1, preadv, fd, &in, 1, 15);
    BLOCKS(1, preadv64, fd, &in, 1, 15);
    BLOCKS(1, preadv2, fd, &in, 1, 15, 0);
    BLOCKS(0, preadv64v2, fd, &in, 1, off64_t{1} << 32, 0);
    int copy = memfd_create("posix_test", 0);
    BLOCKS(3, sendfile, copy, fd, nullptr, 3);
    BLOCKS(4, sendfile64, copy, fd, nullptr, 9);
    off64_t offset = 0;
    BLOCKS(3, copy_file_range, fd, &offset, copy, nullptr, 3, 0);
    BLOCKS(0, sync_file_range, fd, 0, 0, 0);
    BLOCKS(0, flock, fd, LOCK_EX);
    BLOCKS(0, lockf, fd, F_LOCK, 0);
    BLOCKS(2, syscall, SYS_write, fd, text, 2);
    int first[2], second[2];
    ASSERT_EQ(pipe(first) | pipe(second), 0);
    BLOCKS(2, vmsplice, first[1], &out, 1, 0);
    BLOCKS(2, tee, first[0], second[1], 9, 0);
    BLOCKS(1, splice, second[0], nullptr, copy, nullptr, 1, 0);
    for (int end : {first[0], first[1], second[0], second[1]}) close(end);
    close(copy);
    close(fd);
  }

  void Sockets() {
    int ends[2];
    ASSERT_EQ(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends), 0);
    auto [near, far] = ends;
    char text[4] = "abc";
    iovec vector{text, 3};
    mmsghdr message{};
    message.msg_hdr.msg_iov = &vector;
    message.msg_hdr.msg_iovlen = 1;
    BLOCKS(1, send, near, text, 1, 0);
    BLOCKS(2, sendto, near, text, 2, 0, nullptr, 0);
    BLOCKS(3, sendmsg, near, &message.msg_hdr, 0);
    BLOCKS(1, sendmmsg, near, &message, 1, 0);
    Polls(far);
    BLOCKS(1, __recv_chk, far, text, 3, 4, MSG_PEEK);
    BLOCKS(1, recv, far, text, 3, 0);
    BLOCKS(2, __recvfrom_chk, far, text, 3, 4, MSG_PEEK, nullptr, nullptr);
    BLOCKS(2, recvfrom, far, text, 3, 0, nullptr, nullptr);
    BLOCKS(3, recvmsg, far, &message.msg_hdr, 0);
    BLOCKS(1, recvmmsg, far, &message, 1, 0, nullptr);
    BLOCKS(-1, accept, far, nullptr, nullptr);
    BLOCKS(-1, accept4, far, nullptr, nullptr, 0);
    EXPECT_EQ(errno, EOPNOTSUPP);
    sockaddr nowhere{};  // AF_UNSPEC dissolves the pair
    BLOCKS(0, connect, near, &nowhere, sizeof nowhere);
    close(near);
    close(far);
  }

  void Polls(int readable) {
    pollfd entry{readable, POLLIN, 0};
    BLOCKS(1, poll, &entry, 1, -1);
    BLOCKS(1, __poll_chk, &entry, 1, -1, sizeof entry);
    BLOCKS(1, ppoll, &entry, 1, nullptr, nullptr);
    BLOCKS(1, __ppoll_chk, &entry, 1, nullptr, nullptr, sizeof entry);
    fd_set set{};
    FD_SET(readable, &set);
    BLOCKS(1, select, readable + 1, &set, nullptr, nullptr, nullptr);
    BLOCKS(1, pselect, readable + 1, &set, nullptr, nullptr, nullptr, nullptr);
    int poller = epoll_create1(0);
    epoll_event event{EPOLLIN, {}};
    epoll_ctl(poller, EPOLL_CTL_ADD, readable, &event);
    BLOCKS(1, epoll_wait, poller, &event, 1, -1);
    BLOCKS(1, epoll_pwait, poller, &event, 1, -1, nullptr);
    // qemu 7 lacks this call.
    BLOCKS(IsEmulated() ? -1 : 1, epoll_pwait2, poller, &event, 1, nullptr,
           nullptr);
    close(poller);
  }

  void SleepsAndSignals() {
    BLOCKS(0, sleep, 0);
    BLOCKS(0, usleep, 1);
    BLOCKS(0, nanosleep, &kPast, nullptr);
    BLOCKS(0, clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &kPast, nullptr);
    Handler handler([](int) {}, 0);
    sigset_t set, mask;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    UnderSignals([&] {
      BLOCKS(-1, pause);
      pthread_sigmask(SIG_BLOCK, &set, &mask);
      int number;
      BLOCKS(0, sigwait, &set, &number);
      BLOCKS(SIGUSR1, sigwaitinfo, &set, nullptr);
      BLOCKS(SIGUSR1, sigtimedwait, &set, nullptr, nullptr);
      BLOCKS(-1, sigsuspend, &mask);
      EXPECT_EQ(errno, EINTR);
      pthread_sigmask(SIG_SETMASK, &mask, nullptr);
    });
  }

  void Waits() {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    pthread_mutex_lock(&mutex);
    BLOCKS(ETIMEDOUT, pthread_cond_timedwait, &cond, &mutex, &kPast);
    BLOCKS(ETIMEDOUT, pthread_cond_clockwait, &cond, &mutex, CLOCK_MONOTONIC,
           &kPast);
    {
      Thread waker([&] {
        pthread_mutex_lock(&mutex);
        pthread_cond_signal(&cond);
        pthread_mutex_unlock(&mutex);
      });
      BLOCKS(0, pthread_cond_wait, &cond, &mutex);
      pthread_mutex_unlock(&mutex);
    }
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, nullptr, 1);
    BLOCKS(PTHREAD_BARRIER_SERIAL_THREAD, pthread_barrier_wait, &barrier);
    sem_t semaphore;
    sem_init(&semaphore, 0, 2);
    BLOCKS(0, sem_wait, &semaphore);
    BLOCKS(0, sem_timedwait, &semaphore, &kPast);
    BLOCKS(-1, sem_clockwait, &semaphore, CLOCK_MONOTONIC, &kPast);
    EXPECT_EQ(errno, ETIMEDOUT);
    siginfo_t info;
    BLOCKS(-1, wait, nullptr);
    BLOCKS(-1, waitpid, -1, nullptr, 0);
    BLOCKS(-1, wait4, -1, nullptr, 0, nullptr);
    BLOCKS(-1, waitid, P_ALL, 0, &info, WEXITED);
    EXPECT_EQ(errno, ECHILD);
  }

  // A kernel may lack the queues, so those calls are made to fail.
  void Queues() {
    int counter = eventfd(0, 0);
    eventfd_t count = 0;
    BLOCKS(0, eventfd_write, counter, 5);
    BLOCKS(0, eventfd_read, counter, &count);
    EXPECT_EQ(count, 5U);
    close(counter);
    char text[16] = {};
    sembuf operation{};
    BLOCKS(-1, msgrcv, -1, text, 1, 0, 0);
    BLOCKS(-1, msgsnd, -1, text, 1, 0);
    BLOCKS(-1, semop, -1, &operation, 1);
    BLOCKS(-1, semtimedop, -1, &operation, 1, &kPast);
    BLOCKS(-1, mq_receive, -1, text, 1, nullptr);
    BLOCKS(-1, mq_timedreceive, -1, text, 1, nullptr, &kPast);
    BLOCKS(-1, mq_send, -1, text, 1, 0);
    BLOCKS(-1, mq_timedsend, -1, text, 1, 0, &kPast);
    BLOCKS(-1, msync, reinterpret_cast<void *>(1), 1, MS_SYNC);
    const aiocb *none[1] = {};
    BLOCKS(0, aio_suspend, none, 1, &kPast);
    BLOCKS(-1, wait3, nullptr, 0, nullptr);
  }

  void C11Waits() {
    mtx_t mutex;
    cnd_t cond;
    mtx_init(&mutex, mtx_timed);
    cnd_init(&cond);
    BLOCKS(0, thrd_sleep, &kPast, nullptr);
    mtx_lock(&mutex);
    BLOCKS(thrd_timedout, cnd_timedwait, &cond, &mutex, &kPast);
    BLOCKS(thrd_timedout, mtx_timedlock, &mutex, &kPast);
    std::atomic<int> goal{INT_MAX};
    std::atomic<bool> held{false};
    Thread other([&, made = &blocking_calls] {
      mtx_lock(&mutex);
      cnd_signal(&cond);
      mtx_unlock(&mutex);
      WaitFor([&] { return goal != INT_MAX; });
      mtx_lock(&mutex);
      held = true;
      WaitFor([&] { return *made >= goal && !held; });
      mtx_unlock(&mutex);
    });
    BLOCKS(thrd_success, cnd_wait, &cond, &mutex);
    mtx_unlock(&mutex);
    goal = INT_MAX - 1;
    WaitFor(held);
    goal = blocking_calls + 1;
    held = false;
    BLOCKS(thrd_success, mtx_lock, &mutex);
    mtx_unlock(&mutex);
  }

  void TimedJoins() {
    static sem_t leave;
    sem_init(&leave, 0, 0);
    pthread_t thread = Spawn([](void *) -> void * {
      sem_wait(&leave);
      return &leave;
    });
    void *value = nullptr;
    BLOCKS(ETIMEDOUT, pthread_clockjoin_np, thread, &value, CLOCK_MONOTONIC,
           &kPast);
    sem_post(&leave);
    const timespec never{time(nullptr) + 3600, 0};
    BLOCKS(0, pthread_timedjoin_np, thread, &value, &never);
    EXPECT_EQ(value, &leave);
  }

  void ContendedLocks() {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
    // Another thread holds both until `contend` has made `calls` blocking
    // calls.
    auto while_held = [&](int calls, const Action &contend) {
      std::atomic<bool> held{false};
      std::atomic<int> goal{INT_MAX};
      Thread holder([&, made = &blocking_calls] {
        pthread_mutex_lock(&mutex);
        pthread_rwlock_wrlock(&rwlock);
        held = true;
        WaitFor([&] { return *made >= goal; });
        pthread_rwlock_unlock(&rwlock);
        pthread_mutex_unlock(&mutex);
      });
      WaitFor(held);
      goal = blocking_calls + calls;
      contend();
    };
    while_held(7, [&] {
      BLOCKS(ETIMEDOUT, pthread_rwlock_clockrdlock, &rwlock, CLOCK_MONOTONIC,
             &kPast);
      BLOCKS(ETIMEDOUT, pthread_rwlock_clockwrlock, &rwlock, CLOCK_MONOTONIC,
             &kPast);
      BLOCKS(ETIMEDOUT, pthread_mutex_timedlock, &mutex, &kPast);
      BLOCKS(ETIMEDOUT, pthread_mutex_clocklock, &mutex, CLOCK_MONOTONIC,
             &kPast);
      BLOCKS(ETIMEDOUT, pthread_rwlock_timedrdlock, &rwlock, &kPast);
      BLOCKS(ETIMEDOUT, pthread_rwlock_timedwrlock, &rwlock, &kPast);
      BLOCKS(0, pthread_mutex_lock, &mutex);
    });
    pthread_mutex_unlock(&mutex);
    while_held(1, [&] { BLOCKS(0, pthread_rwlock_rdlock, &rwlock); });
    pthread_rwlock_unlock(&rwlock);
    while_held(1, [&] { BLOCKS(0, pthread_rwlock_wrlock, &rwlock); });
    pthread_rwlock_unlock(&rwlock);
  }

  std::set<std::string> seen_;
};

TEST_F(Table, EveryNameBlocksAndPassesItsArgumentsAndResult) {
  Start();
  Files();
  Sockets();
  SleepsAndSignals();
  Waits();
  Queues();
  C11Waits();
  TimedJoins();
  ContendedLocks();
  // The program's arguments are the names that the linker was given.
  std::vector<std::string> names = testing::internal::GetArgvs();
  EXPECT_EQ(seen_, std::set<std::string>(names.begin() + 1, names.end()));
}

TEST_F(Posix, TakesAFreeLockWithoutBlocking) {
  Start();
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
  int before = blocking_calls;
  EXPECT_EQ(pthread_mutex_lock(&mutex), 0);
  EXPECT_EQ(pthread_rwlock_rdlock(&rwlock), 0);
  EXPECT_EQ(blocking_calls - before, kTsan ? 2 : 0);
  EXPECT_EQ(pthread_rwlock_trywrlock(&rwlock), EBUSY);
  EXPECT_EQ(pthread_mutex_trylock(&mutex), EBUSY);
  pthread_rwlock_unlock(&rwlock);
  pthread_mutex_unlock(&mutex);
}

TEST_F(Posix, KeepsTheErrorsOfEveryKindOfMutex) {
  if (kTsan) GTEST_SKIP() << "TSan reports these errors as misuse";
  if (IsEmulated()) GTEST_SKIP() << "qemu has no robust mutexes";
  Start();
  for (int protocol : {PTHREAD_PRIO_NONE, PTHREAD_PRIO_INHERIT}) {
    pthread_mutex_t mutex;
    auto make = [&](int type, int robustness) {
      pthread_mutexattr_t attributes;
      pthread_mutexattr_init(&attributes);
      pthread_mutexattr_settype(&attributes, type);
      pthread_mutexattr_setrobust(&attributes, robustness);
      pthread_mutexattr_setprotocol(&attributes, protocol);
      pthread_mutex_init(&mutex, &attributes);
    };
    auto lock = [&] { return pthread_mutex_lock(&mutex); };
    auto unlock = [&] { return pthread_mutex_unlock(&mutex); };
    using Results = std::vector<int>;
    make(PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_STALLED);
    EXPECT_EQ((Results{lock(), lock(), unlock(), unlock()}),
              (Results{0, EDEADLK, 0, EPERM}));
    make(PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_STALLED);
    EXPECT_EQ((Results{lock(), lock(), unlock(), unlock(), unlock()}),
              (Results{0, 0, 0, 0, EPERM}));
    make(PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_ROBUST);
    OnOwnThread(lock);
    EXPECT_EQ((Results{lock(), unlock(), lock(), lock()}),
              (Results{EOWNERDEAD, 0, ENOTRECOVERABLE, ENOTRECOVERABLE}));
  }
}

TEST_F(Posix, ChangesErrnoOnlyAsTheCallDoes) {
  Start("stress=on");
  RepeatUntil([] { return Stats().cycles >= 20; },
              [] {
                ecru_alloc(kKiB);
                errno = EDOM;
                ASSERT_EQ(usleep(1), 0);
                ASSERT_EQ(errno, EDOM);
                ASSERT_EQ(write(-1, "", 1), -1);
                ASSERT_EQ(errno, EBADF);
              });
}

TEST_F(Posix, AttachesTheProgramsThreadsAndNotEcrus) {
  Start("scan_threads=2");
  ecru_collect();
  EXPECT_EQ(Stats().scan_threads, 2U);
  EXPECT_EQ(Stats().threads, 1U);
  Join(Spawn([](void *) -> void * {
    EXPECT_EQ(Stats().threads, 2U);
    return nullptr;
  }));
}

TEST_F(Posix, KeepsAThreadsArgumentAndResultUntilItIsJoined) {
  Start();
  pthread_t thread;
  Probe probe([&](char *object) {
    thread = Spawn([](void *arg) { return arg; }, object);
  });
  WaitFor([] { return Stats().threads == 1; });
  EXPECT_TRUE(probe.SurvivesCollection());
  OnOwnThread([&] { EXPECT_NE(ecru_base(Join(thread)), nullptr); });
}

TEST_F(Posix, KeepsTheBufferOfACallInProgress) {
  Start();
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  static int readable;
  readable = ends[0];
  pthread_t thread;
  Probe probe([&](char *object) {
    thread = Spawn(
        [](void *buffer) {
          return reinterpret_cast<void *>(read(readable, buffer, 1));
        },
        object);
  });
  EXPECT_TRUE(probe.SurvivesCollection());
  close(ends[1]);
  EXPECT_EQ(Join(thread), nullptr);
  close(ends[0]);
}

TEST_F(Posix, LetsACancelledWaitRunItsCleanup) {
  Start("verify=strict,signal=off");
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
  static std::atomic<bool> intact;
  struct Cleanup {
    ~Cleanup() {
      bool locked = pthread_mutex_trylock(&mutex) == EBUSY;
      pthread_mutex_unlock(&mutex);
      ecru_collect();
      intact = locked && IsList(list, 100);
    }
    Node *list = MakeList(100);
  };
  // Not a sleep: TSan stops seeing the locks of a thread cancelled in one.
  int ends[2];
  char byte;
  ASSERT_EQ(pipe(ends), 0);
  Action waits[] = {[] { pthread_cond_wait(&cond, &mutex); },
                    [&] { EXPECT_EQ(read(ends[0], &byte, 1), 0); }};
  for (Action &wait : waits) {
    intact = false;
    pthread_t thread = Spawn(
        [](void *wait) -> void * {
          pthread_mutex_lock(&mutex);
          for (Cleanup cleanup;;) (*static_cast<Action *>(wait))();
        },
        &wait);
    ecru_collect();
    pthread_cancel(thread);
    EXPECT_EQ(Join(thread), PTHREAD_CANCELED);
    EXPECT_TRUE(intact);
  }
  close(ends[0]);
  close(ends[1]);
}

// The handler lands in the inline paths, inside Ecru, and in other wrappers.
TEST_F(Posix, MayBeCalledInASignalHandlerOnEitherStack) {
  Start("verify=strict,stress=on");
  static std::atomic<int> handled;
  auto on_signal = [](int) {
    int saved_errno = errno;
    handled += write(-1, "", 1) < 0 && errno == EBADF;
    errno = saved_errno;
  };
  std::vector<char> memory(256 * kKiB);
  stack_t stack{memory.data(), 0, memory.size()}, before;
  ASSERT_EQ(sigaltstack(&stack, &before), 0);
  for (int flags : {0, SA_ONSTACK}) {
    handled = 0;
    Handler handler(on_signal, flags);
    uint64_t goal = Stats().cycles + 20;
    UnderSignals([&] {
      RepeatUntil([&] { return handled >= 500 && Stats().cycles >= goal; },
                  [] {
                    Node *list = MakeList(1000);
                    Churn(64 * kKiB);
                    ASSERT_TRUE(IsList(list, 1000));
                  });
    });
  }
  sigaltstack(&before, nullptr);
}

}  // namespace
