#include "tests/packages/process/guest.h"

#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <threads.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <thread>

namespace {

using Work = void (*)();

void *Call(void *work) {
  reinterpret_cast<Work>(work)();
  return nullptr;
}

void BlockAll(sigset_t *before) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, before);
}

void *CallMasked(void *work) {
  BlockAll(nullptr);
  return Call(work);
}

int CallAndGiveSeven(void *work) {
  Call(work);
  return -7;
}

void Require(bool condition) {
  if (!condition) std::abort();
}

// Its constructor waits for the thread, perhaps inside dlopen.
class Pool {
 public:
  Pool() {
    if (!std::getenv("GUEST_POOL")) return;
    sem_init(&wanted_, 0, 0);
    sem_init(&idle_, 0, 0);
    std::thread([this] {
      for (;; work_()) Require(!sem_post(&idle_) && !sem_wait(&wanted_));
    }).detach();
    Require(!sem_wait(&idle_));
  }

  void Run(Work work) {
    work_ = work;
    Require(!sem_post(&wanted_) && !sem_wait(&idle_));
  }

 private:
  sem_t wanted_, idle_;
  Work work_ = nullptr;
} pool;

}  // namespace

void guest_run(guest_thread how, Work work) {
  void *arg = reinterpret_cast<void *>(work);
  pthread_t thread;
  if (how == BY_STD_THREAD) {
    std::thread(work).join();
  } else if (how == BY_THRD_CREATE) {
    int result = 0;
    Require(thrd_create(&thread, CallAndGiveSeven, arg) == thrd_success &&
            thrd_join(thread, &result) == thrd_success && result == -7);
  } else if (how == BY_MASKED_PTHREAD) {
    sigset_t before;
    BlockAll(&before);
    Require(!pthread_create(&thread, nullptr, CallMasked, arg));
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    Require(!pthread_join(thread, nullptr));
  } else {
    Require(!pthread_create(&thread, nullptr, Call, arg) &&
            !pthread_join(thread, nullptr));
  }
}

void guest_run_on_pool(Work work) { pool.Run(work); }

const char *guest_wait(int milliseconds) {
  const timespec span{0, milliseconds * 1000000L};
  if (poll(nullptr, 0, milliseconds)) return "poll";
  if (nanosleep(&span, nullptr)) return "nanosleep";
  if (thrd_sleep(&span, nullptr)) return "thrd_sleep";
  int poller = epoll_create1(0);
  epoll_event event;
  int events = epoll_wait(poller, &event, 1, milliseconds);
  close(poller);
  if (events) return "epoll_wait";
  int word = 0;
  syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, &span);
  return errno == ETIMEDOUT ? nullptr : "futex";
}
