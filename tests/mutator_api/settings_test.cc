// The effect of each setting, given in each of the three ways.
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstring>

#include "tests/mutator_api/support.h"
#include "tests/mutator_api/tripwire.h"

extern "C" {
#include "gc/base/conservative.h"
}

namespace {

// Starts a new collector with `others`, and gives it one more setting.
class Setting : public FreshCollector,
                public testing::WithParamInterface<std::string> {
 protected:
  void Give(std::string name, const std::string &value,
            const std::string &others = "") {
    TearDown();
    if (GetParam() == "Environment") {
      for (char &letter : name) letter = std::toupper(letter);
      setenv(("ECRU_" + name).c_str(), value.c_str(), 1);
      Start(others);
    } else if (GetParam() == "Init") {
      Start(others + "," + name + "=" + value);
    } else {
      Start(others);
      ecru_collect();
      ASSERT_EQ(ecru_set(name.c_str(), value.c_str()), 0);
    }
  }
};

class FixedSetting : public Setting {};
using Settings = FreshCollector;

std::string NameOf(const testing::TestParamInfo<std::string> &way) {
  return way.param;
}

INSTANTIATE_TEST_SUITE_P(, Setting,
                         testing::Values("Environment", "Init", "Set"), NameOf);
INSTANTIATE_TEST_SUITE_P(, FixedSetting, testing::Values("Environment", "Init"),
                         NameOf);

void WaitForCollectorThreads(size_t count,
                             const std::function<bool(int)> &condition) {
  WaitFor([&] {
    std::vector<int> ids = CollectorThreads();
    return Stats().scan_threads == count && ids.size() == count &&
           std::all_of(ids.begin(), ids.end(), condition);
  });
}

bool Any(int) { return true; }

// What happens while `garbage` is made beside `live` bytes of live data.
ecru_stats Workload(size_t live, size_t garbage) {
  ecru_stats before, after;
  // So that all the garbage brings full cycles nearer.
  EXPECT_EQ(ecru_set("young_size", "off"), 0);
  OnOwnThread([&] {
    Node *list = MakeList(live / sizeof(Node));
    ecru_collect();
    before = Stats();
    Churn(garbage);
    after = Stats();
    EXPECT_TRUE(IsList(list, live / sizeof(Node)));
  });
  after.cycles -= before.cycles;
  after.scanned_bytes -= before.scanned_bytes;
  after.assist_bytes -= before.assist_bytes;
  return after;
}

TEST_P(Setting, ScanThreadsIsTheNumberOfCollectorThreads) {
  Give("scan_threads", "3");
  WaitForCollectorThreads(3, Any);
  ecru_stats stats = Workload(kMiB, 16 * kMiB);
  EXPECT_GT(stats.scanned_bytes, 0U);
}

TEST_P(Setting, ScanThreadsOfZeroLeavesAllMarkingToAllocation) {
  Give("scan_threads", "0");
  WaitForCollectorThreads(0, Any);
  ecru_stats stats = Workload(kMiB, 24 * kMiB);
  EXPECT_GT(stats.cycles, 0U);
  EXPECT_GE(stats.scanned_bytes, kMiB);
  EXPECT_EQ(stats.assist_bytes, stats.scanned_bytes);
}

// The inner nodes of a binary tree that are read before its sixteenth leaf. A
// stale word may lead to the first.
int NodesBeforeLeaves() {
  constexpr int kNodes = 511;
  std::vector<void **> nodes(kNodes);
  void **root = nullptr;
  OnOwnThread([&] {
    root = nodes[0] = Tripwire::NewPage();
    for (int i = 1; i < kNodes; i++) {
      ecru_store(&nodes[(i - 1) / 2][i % 2], nodes[i] = Tripwire::NewPage());
    }
  });
  ecru_collect();
  int inner = 0, leaves = 0;
  Tripwire tripwire([&](void **node) {
    leaves += !node[0];
    inner += node[0] && leaves < 16;
  });
  for (void **node : nodes) Tripwire::Arm(node);
  ecru_collect();
  hold(root);
  return inner;
}

TEST_P(Setting, ScanOrderDecidesHowSoonLeavesAreReached) {
  Give("scan_order", "breadth", "scan_threads=0,scan_quantum=1G");
  int breadth = NodesBeforeLeaves();
  Give("scan_order", "depth", "scan_threads=0,scan_quantum=1G");
  EXPECT_LT(2 * NodesBeforeLeaves(), breadth);
}

// The bytes of finished steps when the marker is half way through an object.
uint64_t ScannedAtTheMiddle() {
  constexpr size_t kPage = Tripwire::kPage;
  auto **object = static_cast<void **>(ecru_alloc_aligned(kPage, 2 * kPage));
  const uint64_t before = Stats().scanned_bytes;
  uint64_t scanned = 0;
  CollectWithStopAt(object + kPage / sizeof *object,
                    [&] { scanned = Stats().scanned_bytes - before; });
  return scanned;
}

TEST_P(Setting, ScanQuantumCutsABigObjectIntoSteps) {
  Give("scan_quantum", "1K", "scan_threads=0");
  EXPECT_GT(ScannedAtTheMiddle(), 0U);
  Give("scan_quantum", "1G", "scan_threads=0");
  EXPECT_EQ(ScannedAtTheMiddle(), 0U);
}

TEST_P(Setting, ScanCpusPinsCollectorThreadsOnly) {
  auto cpus_of = [](int thread) {
    cpu_set_t cpus{};
    sched_getaffinity(thread, sizeof cpus, &cpus);
    return cpus;
  };
  const cpu_set_t usable = cpus_of(0);
  if (CPU_COUNT(&usable) < 2) GTEST_SKIP() << "needs two CPUs";
  int cpu = 0;
  while (!CPU_ISSET(cpu, &usable)) cpu++;
  Give("scan_cpus", std::to_string(cpu), "scan_threads=2");
  WaitForCollectorThreads(2, [&](int id) {
    cpu_set_t cpus = cpus_of(id);
    return CPU_COUNT(&cpus) == 1 && CPU_ISSET(cpu, &cpus);
  });
  ASSERT_EQ(ecru_set("scan_cpus", "any"), 0);
  WaitForCollectorThreads(2, [&](int id) {
    cpu_set_t cpus = cpus_of(id);
    return CPU_EQUAL(&cpus, &usable);
  });
}

TEST_P(Setting, ScanNiceLowersCollectorThreadsOnly) {
  const int own = getpriority(PRIO_PROCESS, 0);
  if (own == 19) GTEST_SKIP() << "the process has the lowest priority";
  Give("scan_nice", "19", "scan_threads=2");
  WaitForCollectorThreads(
      2, [](int id) { return getpriority(PRIO_PROCESS, id) == 19; });
  EXPECT_EQ(getpriority(PRIO_PROCESS, 0), own);
}

TEST_P(Setting, HeapGrowthTradesMemoryForCycles) {
  Give("heap_growth", "50", "heap_min=0,scan_threads=0");
  ecru_stats tight = Workload(2 * kMiB, 16 * kMiB);
  Give("heap_growth", "600%", "heap_min=0,scan_threads=0");
  ecru_stats roomy = Workload(2 * kMiB, 16 * kMiB);
  EXPECT_GT(tight.cycles, 2 * roomy.cycles);
  EXPECT_NEAR(1.0 * tight.goal_bytes / tight.live_bytes, 1.5, 0.2);
  EXPECT_NEAR(1.0 * roomy.goal_bytes / roomy.live_bytes, 7, 0.2);
}

TEST_P(Setting, HeapMinPutsOffCycles) {
  Give("heap_min", "2M", "scan_threads=0");
  EXPECT_GE(Workload(0, 16 * kMiB).cycles, 4U);
  Give("heap_min", "1G", "scan_threads=0");
  EXPECT_EQ(Workload(0, 16 * kMiB).cycles, 0U);
}

TEST_P(Setting, HeapLimitCapsTheHeap) {
  Give("heap_limit", "4M");
  EXPECT_EQ(ecru_alloc(5 * kMiB), nullptr);
  EXPECT_LE(Workload(kMiB, 16 * kMiB).peak_heap_bytes, 4 * kMiB);
}

TEST_P(Setting, FlipBudgetDecidesWhetherASlowThreadIsAwaited) {
  auto retries = [&](const char *budget) {
    Give("flip_budget", budget, "signal=off");
    uint64_t before = Stats().flip_retries;
    std::atomic<bool> ready{false}, done{false};
    Thread slow([&] {
      for (ready = true; !done; ecru_safepoint()) usleep(5000);
    });
    WaitFor(ready);
    for (int i = 0; i < 3; i++) ecru_collect();
    done = true;
    return Stats().flip_retries - before;
  };
  EXPECT_GT(retries("10us"), 0U);
  EXPECT_EQ(retries("10s"), 0U);
}

TEST_P(Setting, ReleaseDelayDecidesWhenFreeMemoryGoesBack) {
  auto drop_memory = [&](const char *delay, const char *others) {
    Give("release_delay", delay, others);
    OnOwnThread([] { ecru_alloc_data(32 * kMiB); });
    ecru_collect();
  };
  drop_memory("24h", "");
  Sleep(100);
  EXPECT_EQ(Stats().released_bytes, 0U);
  EXPECT_GE(Stats().free_bytes, 32 * kMiB);
  drop_memory("10ms", "release_delay=24h");
  WaitFor([] { return Stats().released_bytes >= 24 * kMiB; });
}

TEST_P(Setting, LogPrintsALineForEachCycle) {
  Give("log", "on");
  std::string said = StderrOf([] {
    for (int i = 0; i < 3; i++) ecru_collect();
    ecru_shutdown();
  });
  EXPECT_EQ(Lines(said).size(), 3U) << said;
}

TEST_P(Setting, StressCollectsWithoutNeed) {
  Give("stress", "on");
  WaitForCycles(50);
  EXPECT_EQ(Stats().allocated_bytes, 0U);
}

TEST_P(Setting, HelpPrintsTheValuesInForce) {
  std::string said = StderrOf([&] { Give("help", "on", "heap_growth=73"); });
  for (const char *row : {"ECRU_HEAP_GROWTH=73", "ECRU_FLIP_BUDGET=200us",
                          "ECRU_SIGNAL=SIGURG", "ECRU_HELP=on"}) {
    EXPECT_TRUE(Contains(said, row));
  }
}

bool IsHandled(int signal) {
  struct sigaction action;
  sigaction(signal, nullptr, &action);
  return action.sa_handler != SIG_DFL;
}

TEST_P(FixedSetting, SignalIsTheOneThatInterruptsThreads) {
  Give("signal", "off");
  EXPECT_FALSE(IsHandled(SIGURG));
  Give("signal", "SIGUSR2");
  EXPECT_FALSE(IsHandled(SIGURG));
  EXPECT_TRUE(IsHandled(SIGUSR2));
  std::atomic<bool> done{false};
  Thread collector([&] {
    RepeatUntil([] { return Stats().signals > 0; }, ecru_collect);
    ecru_collect();
    done = true;
  });
  while (!done) {
  }
}

TEST_P(FixedSetting, TraceWritesTheFile) {
  ScratchFolder scratch;
  Give("trace", scratch.path() + "/trace.json");
  ecru_collect();
  ecru_shutdown();
  EXPECT_TRUE(Contains(ReadFile(scratch.path() + "/trace.json"), "\"mark\""));
}

// The uninstrumented read lets a test look at a cell that ASan has poisoned.
int FirstByte(void *cell) {
  return conservative_read(reinterpret_cast<uintptr_t>(cell)) & 0xff;
}

std::vector<void *> ReclaimedCells(size_t size) {
  std::vector<void *> cells(100);
  OnOwnThread([&] {
    for (void *&cell : cells) cell = std::memset(ecru_alloc(size), 1, size);
  });
  ecru_collect();
  cells.erase(std::remove_if(cells.begin(), cells.end(), ecru_base),
              cells.end());
  EXPECT_GT(cells.size(), 90U);
  return cells;
}

TEST_P(FixedSetting, VerifyPoisonsReclaimedCells) {
  Give("verify", "on", "heap_min=64M");
  for (size_t size : {32, 3000, 100000}) {
    for (void *cell : ReclaimedCells(size)) ASSERT_EQ(FirstByte(cell), 0xdb);
  }
}

TEST_F(Settings, EnvironmentOverridesInitAndSetOverridesBoth) {
  setenv("ECRU_SCAN_THREADS", " '2'\r", 1);
  Start("scan_threads=4");
  WaitForCollectorThreads(2, Any);
  EXPECT_EQ(ecru_set("scan_threads", "3"), 0);
  WaitForCollectorThreads(3, Any);
}

TEST_F(Settings, BadVariablesGetALineEachAndTheProgramRuns) {
  setenv("ECRU_HEAP_LIMIT", "512", 1);
  setenv("ECRU_THREADS", "2", 1);
  std::string said = StderrOf([] { EXPECT_NE(ecru_alloc(kMiB), nullptr); });
  EXPECT_EQ(Lines(said).size(), 2U);
  EXPECT_TRUE(Contains(said, "ECRU_HEAP_LIMIT=512 is not"));
  EXPECT_TRUE(Contains(said, "did you mean ECRU_SCAN_THREADS?"));
}

TEST_F(Settings, SetRefusesWithOneLineAndChangesNothing) {
  Start("scan_threads=2");
  auto refusal = [](const char *name, const char *value) {
    int error = 0;
    EXPECT_EQ(Lines(StderrOf([&] { error = ecru_set(name, value); })).size(),
              1U);
    return error;
  };
  EXPECT_EQ(refusal("scan_treads", "1"), EINVAL);
  EXPECT_EQ(refusal("scan_threads", "257"), EINVAL);
  EXPECT_EQ(refusal("scan_threads", nullptr), EINVAL);
  EXPECT_EQ(refusal("signal", "SIGUSR2"), EBUSY);
  EXPECT_EQ(refusal("trace", "off"), EBUSY);
  EXPECT_EQ(refusal("verify", "on"), EBUSY);
  WaitForCollectorThreads(2, Any);
}

TEST_F(Settings, CollectorThreadTakesOverACycleAtAnyStep) {
  Start("scan_threads=0");
  std::atomic<bool> done{false};
  Thread collector([&] {
    Node *list = MakeList(1000);
    while (!done) ecru_collect();
    EXPECT_TRUE(IsList(list, 1000));
  });
  for (int i = 0; i < 40; i++) {
    EXPECT_EQ(ecru_set("scan_threads", i % 2 ? "0" : "1"), 0);
    WaitForCycles(1);
  }
  done = true;
}

TEST_F(Settings, ChangeFromSeveralThreadsInTheMiddleOfCycles) {
  Start("stress=on,verify=strict");
  Node *list = MakeList(10000);
  OnThreads(3, [](int id) {
    for (int i = id; i < 40; i++) {
      EXPECT_EQ(ecru_set("scan_threads", std::to_string(i % 4).c_str()), 0);
      EXPECT_EQ(ecru_set("scan_order", i % 3 ? "depth" : "breadth"), 0);
      Node *own = MakeList(1000);
      Churn(128 * kKiB);
      if (i % 8 == 0) ecru_collect();
      EXPECT_TRUE(IsList(own, 1000));
    }
  });
  EXPECT_TRUE(IsList(list, 10000));
  EXPECT_EQ(ecru_set("scan_threads", "1"), 0);
  WaitForCollectorThreads(1, Any);
}

}  // namespace
