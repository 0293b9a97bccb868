// Pacing, idleness and limits.
#include <sys/mman.h>
#include <sys/resource.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "tests/mutator_api/support.h"

namespace {

using Pacing = FreshCollector;
using HeapLimit = FreshCollector;
using AddressSpace = FreshCollector;

constexpr size_t kBlock = 16 * kKiB;

// Chains blocks to a root until an allocation fails, and returns their bytes.
size_t Fill(void **root, size_t block = kBlock, size_t garbage = 0) {
  size_t bytes = 0;
  OnOwnThread([&] {
    for (;; bytes += block) {
      if (garbage && !ecru_alloc(garbage)) break;
      auto **link = static_cast<void **>(ecru_alloc(block));
      if (!link) break;
      ecru_store(link, *root);
      *root = link;
    }
    EXPECT_EQ(errno, ENOMEM);
  });
  return bytes;
}

size_t ResidentBytes(const std::vector<char *> &blocks, size_t block) {
  const size_t page = sysconf(_SC_PAGESIZE);
  std::vector<unsigned char> pages(block / page);
  size_t bytes = 0;
  for (char *start : blocks) {
    EXPECT_EQ(mincore(start, block, pages.data()), 0);
    for (unsigned char flags : pages) bytes += (flags & 1) * page;
  }
  return bytes;
}

// The lines of /proc that change whenever a collector thread runs.
std::string CollectorActivity() {
  std::string activity;
  for (int id : CollectorThreads()) {
    std::string path = "/proc/self/task/" + std::to_string(id) + "/status";
    for (const std::string &line : Lines(ReadFile(path))) {
      if (Contains(line, "ctxt_switches")) activity += line;
      if (line.rfind("State:", 0) == 0 && !Contains(line, "sleeping")) {
        return "";
      }
    }
  }
  return activity;
}

TEST_F(Pacing, TinyHeapDoesNotCollectConstantly) {
  Node *list = MakeList(10);
  Churn(kMiB);
  EXPECT_EQ(Stats().cycles, 0U);
  Churn(63 * kMiB);
  EXPECT_GE(Stats().cycles, 1U);
  EXPECT_LE(Stats().cycles, 64U / 2);
  EXPECT_TRUE(IsList(list, 10));
}

TEST_F(Pacing, IdleProcessDropsItsGarbageAndItsMemoryThenRests) {
  Start("scan_threads=2,release_delay=20ms");
  std::vector<char *> blocks(64);
  OnOwnThread([&] {
    auto **spike = static_cast<char **>(ecru_alloc_array(blocks.size(), 8));
    for (size_t i = 0; i < blocks.size(); i++) {
      ecru_store(&spike[i], static_cast<char *>(ecru_alloc_data(kMiB)));
      blocks[i] = static_cast<char *>(std::memset(spike[i], 1, kMiB));
    }
    EXPECT_EQ(ResidentBytes(blocks, kMiB), 64 * kMiB);
    hold(spike);
  });
  WaitFor([&] { return ResidentBytes(blocks, kMiB) <= 8 * kMiB; });

  // Rest is many times release_delay without a wake-up.
  WaitFor([] {
    std::string before = CollectorActivity();
    Sleep(500);
    return !before.empty() && CollectorActivity() == before;
  });
  ecru_stats rested = Stats();
  EXPECT_GE(rested.released_bytes, 56 * kMiB);
  EXPECT_LE(rested.heap_bytes, 8 * kMiB);

  // Young cycles could free all this with no collector thread awake.
  ASSERT_EQ(ecru_set("young_size", "off"), 0);
  RepeatUntil([&] { return Stats().cycles > rested.cycles; },
              [] { Churn(kMiB); });
}

TEST_F(Pacing, SwingingLoadReleasesNothingWithinTheDelay) {
  Start("release_delay=1h");
  for (int swing = 0; swing < 4; swing++) {
    OnOwnThread([] { hold(MakeList(4 * kMiB / sizeof(Node))); });
    ecru_collect();
  }
  EXPECT_EQ(Stats().released_bytes, 0U);
}

TEST_F(HeapLimit, GivesEnomemWhenFullAndRecoversWhenDataIsDropped) {
  for (const char *threads : {"0", "1", "2"}) {
    Start(std::string("heap_limit=8M,scan_threads=") + threads);
    for (size_t block : {kBlock, size_t{256}, 512 * kKiB}) {
      void *root = nullptr;
      EXPECT_GE(Fill(&root, block), 7 * kMiB) << block;
      ecru_store(&root, nullptr);
    }
    EXPECT_EQ(Stats().failed_allocations, 3U);
    EXPECT_LE(Stats().peak_heap_bytes, 8 * kMiB);
    EXPECT_GT(Pauses(ECRU_PAUSE_STALL).count, 0U);
    ecru_shutdown();
  }
}

TEST_F(HeapLimit, FailsNoneOfEightBusyThreadsAtOneAndAHalfTimesTheLiveData) {
  Start("heap_limit=24M");
  constexpr size_t kLength = 2 * kMiB / sizeof(Node);
  OnThreads(8, [](int) {
    Node *list = MakeList(kLength);
    Churn(12 * kMiB);
    EXPECT_TRUE(IsList(list, kLength));
  });
  EXPECT_EQ(Stats().failed_allocations, 0U);
  EXPECT_LE(Stats().peak_heap_bytes, 24 * kMiB);
}

TEST_F(HeapLimit, ThreadThatFailsAgainAndAgainStarvesNoOther) {
  // It makes each cycle, and so each failure, outlast a timeslice.
  static ecru_type slow_type = [] {
    ecru_type type{};
    type.name = "slow";
    type.size = sizeof(void *);
    type.trace = [](const ecru_trace *trace) {
      usleep(20000);
      return trace->size;
    };
    return type;
  }();
  Start("heap_limit=8M");
  void *slow = ecru_alloc_typed(&slow_type);
  void *kept = ecru_alloc_data(3 * kMiB);
  std::atomic<bool> done{false};
  Thread greedy([&] {
    while (!done) EXPECT_EQ(ecru_alloc_data(6 * kMiB), nullptr);
  });
  constexpr uint64_t kTries = 20;
  uint64_t overtaken = 0;
  for (uint64_t i = 0; i < kTries && overtaken <= 3 * kTries; i++) {
    Sleep(5);  // to arrive while the other thread is making room
    const uint64_t before = Stats().failed_allocations;
    EXPECT_TRUE(ecru_alloc_data(64 * kKiB));
    overtaken += Stats().failed_allocations - before;
  }
  done = true;
  EXPECT_LE(overtaken, 3 * kTries);
  ecru_keep_alive(slow);
  ecru_keep_alive(kept);
}

TEST_F(HeapLimit, FailsASlowLeakAfterABoundedNumberOfCycles) {
  Start("heap_limit=4M,scan_threads=0");
  void *root = nullptr;
  size_t leaked = Fill(&root, 256, 4 * kKiB);
  EXPECT_GE(leaked, 3 * kMiB);
  // It gives up while there is still a little to be won by each cycle.
  EXPECT_LE(leaked, 4 * kMiB / 64 * 63);
  EXPECT_LT(Stats().cycles, 200U);
}

TEST_F(HeapLimit, LoweredWhileRunningShrinksTheHeap) {
  Start("heap_min=64M,release_delay=24h");
  OnOwnThread([] { Churn(24 * kMiB); });
  ASSERT_GE(Stats().heap_bytes, 24 * kMiB);
  ASSERT_EQ(ecru_set("heap_limit", "8M"), 0);
  Churn(16 * kMiB);
  WaitFor([] { return Stats().heap_bytes <= 8 * kMiB; });
}

// Runs `reply` as the handler, for as long as it lives.
class Handler {
 public:
  explicit Handler(std::function<bool(size_t)> reply)
      : reply_(std::move(reply)) {
    ecru_set_oom_handler(
        [](size_t size, void *arg) {
          auto *self = static_cast<Handler *>(arg);
          self->calls++;
          return self->reply_(size);
        },
        this);
  }
  ~Handler() { ecru_set_oom_handler(nullptr, nullptr); }

  int calls = 0;

 private:
  std::function<bool(size_t)> reply_;
};

TEST_F(HeapLimit, HandlerRunsOnTheAllocatingThreadAfterAFullCycle) {
  Start("heap_limit=4M");
  void *kept = ecru_alloc_data(3 * kMiB);
  const pthread_t self = pthread_self();
  const uint64_t cycles = Stats().cycles;
  {
    Handler handler([&](size_t size) {
      EXPECT_EQ(size, 2 * kMiB + 1);
      EXPECT_TRUE(pthread_equal(pthread_self(), self));
      EXPECT_GT(Stats().cycles, cycles);
      EXPECT_EQ(ecru_alloc(size), nullptr);  // and does not come back here
      errno = 0;
      return false;
    });
    EXPECT_EQ(ecru_alloc(2 * kMiB + 1), nullptr);
    EXPECT_EQ(errno, ENOMEM);
    EXPECT_EQ(handler.calls, 1);

    ecru_set_oom_handler(nullptr, nullptr);
    EXPECT_EQ(ecru_alloc(2 * kMiB), nullptr);
    EXPECT_EQ(handler.calls, 1);
  }
  hold(kept);
}

TEST_F(HeapLimit, HandlerMayDropData) {
  Start("heap_limit=4M");
  void *root = nullptr;
  Fill(&root);
  Handler handler([&](size_t) { return std::exchange(root, nullptr); });
  EXPECT_NE(ecru_alloc(2 * kMiB), nullptr);
  EXPECT_EQ(handler.calls, 1);
}

TEST_F(HeapLimit, HandlerMayRaiseTheLimit) {
  Start("heap_limit=4M");
  void *root = nullptr;
  Handler handler([&](size_t) {
    return handler.calls == 1 && ecru_set("heap_limit", "16M") == 0;
  });
  EXPECT_GE(Fill(&root), 14 * kMiB);
  EXPECT_EQ(handler.calls, 2);
}

void WorkWithinAGigabyte() {
  const rlimit limit = {1024 * kMiB, 1024 * kMiB};
  ASSERT_EQ(setrlimit(RLIMIT_AS, &limit), 0);
  Node *list = MakeList(kMiB);
  OnThreads(4, [](int) { Churn(64 * kMiB); });
  EXPECT_EQ(ecru_alloc(1024 * kMiB), nullptr);
  EXPECT_NE(ecru_alloc_data(128 * kMiB), nullptr);
  std::vector<char> room_for_malloc(64 * kMiB);
  hold(room_for_malloc.data());
  std::exit(!IsList(list, kMiB) || testing::Test::HasFailure());
}

TEST_F(AddressSpace, OneGigabyteIsEnough) {
  if (kTsan || kAsan) GTEST_SKIP() << "shadow memory needs terabytes";
  if (IsEmulated()) GTEST_SKIP() << "qemu ignores a limit on addresses";
  EXPECT_EXIT(WorkWithinAGigabyte(), testing::ExitedWithCode(0), "^$");
}

}  // namespace
