// Threads that come, go, block and fail to answer.
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <csignal>
#include <mutex>
#include <thread>

#include "tests/mutator_api/support.h"

namespace {

using Threads = FreshCollector;
using SilentThread = FreshCollector;
using BlockingCall = FreshCollector;

// Runs `wait` on a thread that holds a list, and collects until `wake`.
void CollectAround(const Action &wait, const Action &wake) {
  std::atomic<bool> ready{false};
  Thread thread([&] {
    Node *list = MakeList(1000);
    ready = true;
    wait();
    EXPECT_TRUE(IsList(list, 1000));
  });
  WaitFor(ready);
  for (int i = 0; i < 5; i++) {
    ecru_collect();
    Churn(kMiB);
  }
  wake();
}

void OnPlainThread(const Action &action) {
  std::thread thread(action);
  Blocking([&] { thread.join(); });
}

TEST_F(Threads, AreAttachedByAllocatingAndDetachedAtExit) {
  Start();
  OnPlainThread([] {
    Node *list = MakeList(1000);
    EXPECT_EQ(Stats().threads, 2U);
    ecru_collect();
    Churn(kMiB);
    EXPECT_TRUE(IsList(list, 1000));
  });
  EXPECT_EQ(Stats().threads, 1U);
}

TEST_F(Threads, MayAttachAndDetachRepeatedly) {
  Start();
  auto others = [] { return Stats().threads - 1; };
  OnPlainThread([&] {
    ecru_thread_detach();
    ecru_safepoint();
    for (int i = 0; i < 3; i++) {
      EXPECT_EQ(ecru_thread_attach(), 0);
      EXPECT_EQ(ecru_thread_attach(), 0);
      EXPECT_EQ(others(), 1U);
      EXPECT_TRUE(IsList(MakeList(10), 10));
      ecru_thread_detach();
      EXPECT_EQ(others(), 0U);
    }
  });
}

TEST_F(Threads, CreateAndJoinFailAsPthreadsDo) {
  if (kTsan || kAsan) GTEST_SKIP() << "the sanitizers lose count of threads";
  Start();
  EXPECT_EQ(ecru_thread_join(pthread_self(), nullptr), EDEADLK);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, size_t{1} << 60);
  pthread_t thread;
  EXPECT_EQ(ecru_thread_create(
                &thread, &attributes, [](void *arg) { return arg; }, nullptr),
            EAGAIN);
  pthread_attr_destroy(&attributes);
  EXPECT_EQ(StderrOf(ecru_shutdown), "");
}

TEST_F(Threads, HundredsRunAtOnce) {
  constexpr int kThreads = 300;
  Start("verify=strict");
  pthread_barrier_t barrier;
  pthread_barrier_init(&barrier, nullptr, kThreads);
  auto meet = [&] { Blocking([&] { pthread_barrier_wait(&barrier); }); };
  OnThreads(kThreads, [&](int i) {
    Node *list = MakeList(100 + i);
    meet();
    EXPECT_EQ(Stats().threads, kThreads + 1U);
    Churn(64 * kKiB);
    if (i % 50 == 0) ecru_collect();
    meet();
    EXPECT_TRUE(IsList(list, 100 + i));
  });
  pthread_barrier_destroy(&barrier);
  EXPECT_EQ(Stats().threads, 1U);
}

TEST_F(Threads, ThatExitLeaveNoMemoryBehind) {
  Start("heap_limit=4M");
  for (int i = 0; i < 300; i++) {
    OnOwnThread([] {
      for (size_t size = 16; size <= 256; size += 16) {
        ASSERT_NE(ecru_alloc(size), nullptr);
      }
    });
  }
}

TEST_F(Threads, MayBeCancelledWhereverTheyWait) {
  Start("verify=strict");
  struct Cleanup {
    ~Cleanup() {
      Node *list = MakeList(100);
      ecru_collect();
      *intact = IsList(list, 100) && IsList(held, 10);
    }
    Node *held;
    bool *intact;
  };
  std::atomic<bool> done{false};
  Thread bystander([&] { WaitFor(done); });
  std::vector<Action> waits = {pthread_testcancel,
                               [] { Blocking(pthread_testcancel); },
                               [] { ecru_collect(), pthread_testcancel(); },
                               [] { Churn(kMiB), pthread_testcancel(); }};
  // TSan stops watching the locks of a thread that is cancelled in these calls.
  if (!kTsan) {
    waits.emplace_back(pause);
    waits.emplace_back([] { Blocking(pause); });
    waits.emplace_back([&] { ecru_thread_join(bystander.handle(), nullptr); });
  }
  for (const Action &wait : waits) {
    bool intact = false;
    {
      std::atomic<bool> ready{false};
      Thread victim([&] {
        Cleanup cleanup{MakeList(10), &intact};
        for (ready = true; ready;) wait();
      });
      WaitFor(ready);
      ecru_collect();
      pthread_cancel(victim.handle());
    }
    EXPECT_TRUE(intact);
    ecru_collect();
  }
  EXPECT_EQ(Stats().threads, 2U);
  done = true;
}

TEST_F(Threads, MayAllocateInEveryRoundOfDestructors) {
  Start("stress=on,verify=strict");
  // The sanitizers let go of a thread in the last round, and a thread that
  // attaches again is detached in the round after.
  constexpr uintptr_t kRounds =
      PTHREAD_DESTRUCTOR_ITERATIONS - (kTsan || kAsan ? 2 : 0);
  static pthread_key_t key;
  static thread_local uintptr_t round;
  static std::atomic<uintptr_t> calls;
  calls = 0;
  auto destroy = [](void *value) {
    Node *list = MakeList(10);
    ecru_collect();
    calls += IsList(list, 10);
    if (++round == 1) {
      EXPECT_TRUE(IsList(static_cast<Node *>(value), 5));
    }
    if (round < kRounds) pthread_setspecific(key, &key);
  };
  struct Local {
    ~Local() { pthread_setspecific(key, MakeList(5)); }
  };
  ASSERT_EQ(pthread_key_create(&key, destroy), 0);
  auto arm = [] { thread_local Local local; };
  OnThreads(4, [&](int) { arm(); });
  OnPlainThread(arm);
  EXPECT_EQ(calls, 5 * kRounds);
  WaitFor([] { return Stats().threads == 1; });
  pthread_key_delete(key);
}

TEST_F(SilentThread, InALoopIsInterruptedAndKeepsItsErrno) {
  Start("verify=strict");
  std::atomic<bool> done{false};
  CollectAround(
      [&] {
        errno = EDOM;
        while (!done) {
        }
        EXPECT_EQ(errno, EDOM);
      },
      [&] { done = true; });
  EXPECT_GT(Stats().signals, 0U);
}

TEST_F(SilentThread, InAnUndeclaredReadSeesNoError) {
  if (kTsan) GTEST_SKIP() << "TSan holds signals back during read";
  Start("verify=strict");
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  char byte = 0;
  CollectAround([&] { EXPECT_EQ(read(ends[0], &byte, 1), 1); },
                [&] { EXPECT_EQ(write(ends[1], "x", 1), 1); });
  close(ends[0]);
  close(ends[1]);
}

TEST_F(SilentThread, WaitingForTheCollectingThreadsMutexIsNoDeadlock) {
  if (kTsan) GTEST_SKIP() << "TSan holds signals back during a lock";
  Start("verify=strict");
  std::mutex mutex;
  mutex.lock();
  CollectAround([&] { std::lock_guard<std::mutex> guard(mutex); },
                [&] { mutex.unlock(); });
}

TEST_F(SilentThread, ThatCallsSafepointNeedsNoSignal) {
  Start("signal=off,verify=strict");
  std::atomic<bool> done{false};
  CollectAround(
      [&] {
        while (!done) ecru_safepoint();
      },
      [&] { done = true; });
  EXPECT_EQ(Stats().signals, 0U);
}

TEST_F(SilentThread, ThatSwallowsASignalGetsAnother) {
  if (kTsan) GTEST_SKIP() << "TSan has signal masks of its own";
  std::atomic<bool> ready{false}, done{false};
  Thread thread([&] {
    sigset_t urgent;
    sigemptyset(&urgent);
    sigaddset(&urgent, SIGURG);
    pthread_sigmask(SIG_BLOCK, &urgent, nullptr);
    ready = true;
    EXPECT_EQ(sigwaitinfo(&urgent, nullptr), SIGURG);
    pthread_sigmask(SIG_UNBLOCK, &urgent, nullptr);
    while (!done) usleep(1000);
  });
  WaitFor(ready);
  ecru_collect();
  done = true;
}

TEST_F(SilentThread, ThatCannotBeReachedDoesNotHangTheOthers) {
  for (std::string threads : {"0", "1"}) {
    Start("signal=off,scan_threads=" + threads);
    std::thread([] { Churn(12 * kMiB); }).join();

    ecru_collect();
    EXPECT_GE(Stats().reclaimed_bytes, 11 * kMiB);
    ecru_shutdown();
  }
}

TEST_F(SilentThread, SharesTheSignalWithTheProgramsHandler) {
  static std::atomic<int> calls;
  calls = 0;
  auto handler = +[](int) { calls++; };
  signal(SIGURG, handler);
  Start();
  kill(getpid(), SIGURG);
  WaitFor([] { return calls == 1; });
  ecru_shutdown();
  EXPECT_EQ(signal(SIGURG, SIG_DFL), handler);
}

TEST_F(BlockingCall, ReturnsTheResultAndErrnoOfItsFunction) {
  auto fail = [](void *arg) {
    errno = EPIPE;
    return arg;
  };
  int token = 0;
  for (int attached = 0; attached < 2; attached++) {
    errno = 0;
    void *result = ecru_call_blocking(fail, &token);
    EXPECT_EQ(errno, EPIPE);
    EXPECT_EQ(result, &token);
    EXPECT_EQ(ecru_thread_attach(), 0);
  }
}

TEST_F(BlockingCall, IsNeitherWaitedForNorSignalled) {
  Start("stress=on,verify=strict");
  Node *list = MakeList(1000);
  // A signal ends usleep early, with or without SA_RESTART.
  RepeatUntil([] { return Stats().cycles >= 20; },
              [] { Blocking([] { EXPECT_EQ(usleep(5000), 0); }); });
  EXPECT_TRUE(IsList(list, 1000));
}

TEST_F(BlockingCall, NestsAndUsesItsCallersObjects) {
  Start("signal=off,verify=strict");
  std::atomic<bool> done{false};
  CollectAround(
      [&] {
        Node *list = MakeList(10);
        Blocking([&] {
          Sleep(1);
          while (!done) EXPECT_TRUE(IsList(list, 10));
        });
      },
      [&] { done = true; });
}

TEST_F(BlockingCall, ThatThrowsHasEndedBeforeTheCatch) {
  Start("verify=strict");
  std::atomic<bool> caught{false}, done{false};
  Thread thread([&] {
    EXPECT_THROW(Blocking([] { throw std::exception(); }), std::exception);
    for (caught = true; !done;) continue;
    pthread_exit(nullptr);  // finds no clean-up of the call left over
  });
  WaitFor(caught);
  ecru_collect();
  // A thread that counts as blocked is never signalled.
  EXPECT_GT(Stats().signals, 0U);
  done = true;
}

TEST_F(BlockingCall, ThatAllocatesCountsAsRunning) {
  Start("stress=on,verify=strict");
  MakeList(1);  // leaves a run, from which the inline path could allocate
  Blocking([] {
    Node *list = MakeList(10);
    uint64_t goal = Stats().cycles + 3;
    RepeatUntil([=] { return Stats().cycles >= goal; }, [] { usleep(1000); });
    EXPECT_TRUE(IsList(list, 10));
  });
}

}  // namespace
