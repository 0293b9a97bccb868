// Fork, exit and shutdown, and living with the rest of the host.
#include <dlfcn.h>
#include <unistd.h>
#include <urcu/urcu-bp.h>

#include <csignal>
#include <list>
#include <thread>

#include "tests/mutator_api/service/modes.h"

namespace {

void Ignore(void *, void *) {}

// Uses everything that has a lock or a list of its own.
void UseEverything() {
  Node *list = MakeList(50);
  ecru_handle *handle = ecru_handle_create(list);
  ecru_weak *weak = ecru_weak_create(list);
  ecru_finalizer_add(list, Ignore, nullptr);
  ecru_alloc_data(100 * kKiB);
  Churn(16 * kKiB);
  EXPECT_EQ(ecru_weak_get(weak), ecru_handle_get(handle));
  ecru_handle_release(handle);
}

// Data that the parent's threads keep rearranging, and that a child audits.
class Estate {
 public:
  static constexpr size_t kLists = 50 * kEffort, kLength = 20;

  Estate() {
    for (size_t i = 0; i < kLists; i++) Replace(i);
  }

  void Stir() {
    Replace(next_++ % kLists);
    UseEverything();
  }

  void Audit() const {
    for (size_t i = 0; i < kLists; i++) {
      ASSERT_TRUE(IsList(ecru_load(&lists_[i]), kLength));
      auto *list = static_cast<Node *>(ecru_weak_get(ecru_load(&weak_[i])));
      ASSERT_TRUE(!list || IsList(list, kLength));
    }
  }

  void Inherit() const {
    Audit();
    uint64_t reclaimed = Stats().reclaimed_bytes;
    for (int i = 0; i < 2; i++) {
      Churn(32 * kKiB);
      ecru_collect();
      Audit();
    }
    EXPECT_GT(Stats().reclaimed_bytes, reclaimed);
  }

 private:
  void Replace(size_t i) {
    Node *list = MakeList(kLength);
    ecru_store(&weak_[i], ecru_weak_create(list));
    ecru_store(&lists_[i], list);
  }

  Node **lists_ = NewSlots<Node>(kLists);
  ecru_weak **weak_ = NewSlots<ecru_weak>(kLists);
  Counter next_{0};
};

void ExpectFinalizersToRun() {
  if (kTsan) return;  // it ends a child that starts a thread
  static Counter run;
  run = 0;
  for (int i = 0; i < 100; i++) ecru_finalizer_add(MakeList(1), Count, &run);
  CollectAndFinalize();
  EXPECT_GE(run, 100 - kStale);
}

// A cycle is always under way, and two threads are busy.
void UnderLoad(const std::function<void(Estate &)> &test) {
  InEachMode::Begin("stress=on");
  Estate estate;
  // The child of another thread does not have this stack.
  ASSERT_EQ(ecru_add_roots(&estate, sizeof estate), 0);
  Background first([&] { estate.Stir(); });
  Background second([&] { estate.Stir(); });
  // A thread that starts or ends is inside malloc, and ASan's is not safe
  // across a fork. The fourth thread is the finalizers'.
  WaitFor([] { return Stats().threads == 4; });
  test(estate);
  estate.Audit();
  ASSERT_EQ(ecru_remove_roots(&estate, sizeof estate), 0);
}

IN_EACH_MODE(Fork);

TEST_P(Fork, AtAnyMomentLeavesAChildThatCollectsAndFinalizes) {
  UnderLoad([](Estate &estate) {
    for (size_t i = 0; i < 3 * kEffort; i++) {
      estate.Stir();
      ASSERT_TRUE(PassesInChild([&] {
        estate.Inherit();
        ExpectFinalizersToRun();
      }));
    }
  });
}

TEST_P(Fork, WorksFromABlockingCallAndFromAnyThreadAtOnce) {
  UnderLoad([](Estate &estate) {
    Action forks = [&] {
      for (size_t i = 0; i < kEffort; i++) {
        EXPECT_TRUE(PassesInChild([&] { estate.Inherit(); }));
      }
    };
    // No thread starts or ends while another forks.
    Counter met{0};
    Action together = [&] {
      met++;
      WaitFor([&] { return met >= 3; });
      forks();
      met++;
      WaitFor([&] { return met == 6; });
    };
    std::thread unattached(together);
    {
      Thread attached(together);
      Blocking(together);
    }
    Blocking([&] { unattached.join(); });
  });
}

TEST_P(Fork, WorksFromAFinalizer) {
  UnderLoad([](Estate &estate) {
    static std::atomic<bool> forked;
    forked = false;
    auto finalize = [](void *, void *arg) {
      EXPECT_TRUE(
          PassesInChild([&] { static_cast<Estate *>(arg)->Inherit(); }));
      forked = true;
    };
    Probe probe([&](char *at) { ecru_finalizer_add(at, finalize, &estate); });
    RepeatUntil([] { return forked.load(); }, CollectAndFinalize);
  });
}

TEST_P(Fork, WorksAgainInTheChildWhichMayAlsoShutDown) {
  UnderLoad([](Estate &estate) {
    for (size_t i = 0; i < kEffort; i++) {
      ASSERT_TRUE(PassesInChild([&] {
        Churn(i * 16 * kKiB);
        EXPECT_TRUE(PassesInChild([&] {
          estate.Inherit();
          ExpectFinalizersToRun();
        }));
        estate.Inherit();
        EXPECT_EQ(StderrOf(ecru_shutdown), "");
        Start("scan_threads=0");
        Estate().Inherit();
      }));
    }
  });
}

TEST_P(Fork, LeavesTheChildTheFinalizersThatWereDueAndItsOwnThreads) {
  if (kTsan || kAsan) GTEST_SKIP() << "the child has no threads of Ecru's";
  Begin();
  Counter run{0};
  BlockedFinalizer blocked;
  Probe probe([&](char *object) { ecru_finalizer_add(object, Count, &run); });
  ecru_collect();
  uint64_t scan_threads = Stats().scan_threads;
  EXPECT_TRUE(PassesInChild([&] {
    Churn(kMiB);
    WaitFor([&] { return run == 1; });
    EXPECT_EQ(Stats().scan_threads, scan_threads);
    OnOwnThread(UseEverything);
    ecru_await_finalizers();
  }));
  EXPECT_EQ(run, 0U);
}

IN_EACH_MODE(Exit);

TEST_P(Exit, IsCleanFromAnyThreadWhileOthersWork) {
  const std::vector<Action> ways = {
      [] { std::exit(7); }, [] { OnOwnThread([] { std::exit(7); }); },
      [] {
        Probe probe([](char *object) {
          ecru_finalizer_add(
              object, [](void *, void *) { std::exit(7); }, nullptr);
        });
        for (;;) CollectAndFinalize();
      }};
  for (const Action &way : ways) {
    auto run = [&] {
      Begin("stress=on");
      if (std::atexit([] { Estate().Inherit(); })) return;
      Background load(UseEverything);
      WaitForCycles(2);
      way();
    };
    EXPECT_EXIT(run(), testing::ExitedWithCode(7), "^$");
  }
}

size_t MappedBytes() {
  return std::stoul(ReadFile("/proc/self/statm")) * getpagesize();
}

size_t Entries(const char *folder) {
  std::filesystem::directory_iterator entries(folder);
  return std::distance(begin(entries), end(entries));
}

IN_EACH_MODE(Shutdown);

TEST_P(Shutdown, InTheMiddleOfACycleGivesEverythingBack) {
  std::vector<char> stack(4 * kKiB);
  auto live_once = [&] {
    Begin("stress=on");
    ecru_handle_create(MakeList(1000));
    ecru_fiber_create(stack.data(), stack.size());
    ecru_add_roots(stack.data(), stack.size());
    for (int i = 0; i < 20; i++) UseEverything();
    ecru_why_alive(MakeList(1), nullptr, 0);
    EXPECT_EQ(StderrOf(ecru_shutdown), "");
  };
  // The C library keeps the stacks and malloc arenas of threads that have
  // ended.
  live_once();
  size_t files = Entries("/proc/self/fd");
  size_t steady = 0;
  for (size_t i = 0; i < 3 * kEffort; i++) {
    size_t before = MappedBytes();
    live_once();
    steady += MappedBytes() <= before;
  }
  // A sanitizer or an emulator maps memory of its own for each thread.
  if (!kSlow && !IsEmulated()) {
    EXPECT_GE(steady, 6U);
  }
  EXPECT_EQ(Entries("/proc/self/fd"), files);
  WaitFor([] { return CollectorThreads().empty(); });
  EXPECT_EQ(signal(SIGURG, SIG_DFL), SIG_DFL);
}

IN_EACH_MODE(Host);

TEST_P(Host, MayMakeThreadsWithEverySignalMasked) {
  Begin();
  std::atomic<bool> ready{false}, done{false};
  std::thread foreign([&] {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, nullptr);
    Node *list = MakeList(1000);
    for (ready = true; !done;) continue;
    EXPECT_TRUE(IsList(list, 1000));
    // A thread that masks them again can still answer by itself.
    pthread_sigmask(SIG_SETMASK, &all, nullptr);
    for (ready = false; done;) ecru_safepoint();
    EXPECT_TRUE(IsList(list, 1000));
  });
  for (bool phase : {true, false}) {
    WaitFor([&] { return ready == phase; });
    ecru_collect();
    Churn(kMiB);
    ecru_collect();
    done = phase;
  }
  Blocking([&] { foreign.join(); });
}

TEST_P(Host, HandlerGetsItsOwnSignalsWithTheirDetailsAndNoneOfEcrus) {
  static Counter own, others;
  own = others = 0;
  struct sigaction action = {}, before;
  action.sa_flags = SA_SIGINFO;
  action.sa_sigaction = [](int, siginfo_t *info, void *) {
    ++(info->si_code == SI_QUEUE && info->si_value.sival_int == 42 ? own
                                                                   : others);
  };
  sigaction(SIGURG, &action, &before);
  Begin();
  {
    std::atomic<bool> spinning{false};
    Background spinner([&] { spinning = true; });
    WaitFor(spinning);
    for (size_t i = 1; i <= 5; i++) {
      ecru_collect();
      Blocking([] { pthread_sigqueue(pthread_self(), SIGURG, {42}); });
      WaitFor([&] { return own == i; });
    }
  }
  EXPECT_GT(Stats().signals, 0U);
  EXPECT_EQ(others, 0U);
  ecru_shutdown();
  struct sigaction after = {};
  sigaction(SIGURG, &before, &after);
  EXPECT_EQ(after.sa_sigaction, action.sa_sigaction);
}

// Ecru frees the records of threads that have gone after a grace period.
TEST_P(Host, MayCollectInsideAReadSectionOfItsOwnLiburcu) {
  Begin();
  std::atomic<bool> collected{false};
  Thread reader([&] {
    urcu_bp_read_lock();
    Counter attached{0};
    OnThreads(40, [&](int) {
      attached++;
      WaitFor([&] { return attached == 40; });
    });
    ecru_collect();
    ecru_collect();
    urcu_bp_read_unlock();
    collected = true;
  });
  WaitFor(collected);
  Blocking(urcu_bp_synchronize_rcu);
}

class Plugin {
 public:
  Plugin() : library_(dlopen("tests/mutator_api/service/plugin.so", RTLD_NOW)) {
    if (!library_) std::abort();
  }
  ~Plugin() { dlclose(library_); }

  void **slots() const {
    return static_cast<void **>(dlsym(library_, "plugin_slots"));
  }

 private:
  void *library_;
};

TEST_P(Host, LibraryHoldsObjectsForAsLongAsItIsLoaded) {
  Begin();
  ecru_collect();
  auto plugin = std::make_unique<Plugin>();
  Probe probe(plugin->slots());
  EXPECT_TRUE(probe.SurvivesCollection());
  OnOwnThread([&] {
    char text[512];
    ecru_why_alive(*plugin->slots(), text, sizeof text);
    EXPECT_TRUE(Contains(text, "plugin.so"));
  });
  plugin.reset();
  EXPECT_FALSE(probe.SurvivesCollection());
}

TEST_P(Host, MayLoadAndUnloadLibrariesDuringCycles) {
  Begin("stress=on");
  Background load([] { Churn(16 * kKiB); });
  size_t loads = 0;
  RepeatUntil(
      [&] { return ++loads > 25 * kEffort && Stats().cycles >= 5 * kEffort; },
      [] {
        Plugin plugin;
        *plugin.slots() = MakeList(100);
        scrub();
        Churn(32 * kKiB);
        EXPECT_TRUE(IsList(static_cast<Node *>(*plugin.slots()), 100));
      });
}

}  // namespace
