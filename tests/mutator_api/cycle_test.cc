// Marking beside the mutators, the barrier, the flip, and the checkers.
#include <unistd.h>

#include <csignal>
#include <utility>

#include "tests/mutator_api/support.h"
#include "tests/mutator_api/tripwire.h"

namespace {

using Marking = FreshCollector;
using Barrier = FreshCollector;
using Flip = FreshCollector;
using Garbage = FreshCollector;
using Verifier = FreshCollector;
using Sanitizers = FreshCollector;

bool BarrierIsOn() {
  return __atomic_load_n(&ecru_abi_marking, __ATOMIC_RELAXED);
}

// Stops the marker just before it reads the only pointer to an object. Another
// thread then has `move` put that pointer into a black object, and erases it.
using Move = void (*)(void **black_slot, void **grey_slot);
bool SurvivesMoveBehindTheMarker(Move move) {
  Start("scan_threads=0");
  void **grey = Tripwire::NewPage();
  Probe probe([=](char *object) { ecru_store(grey, object); });
  void **black = nullptr;
  CollectWithStopAt(grey, [&] {
    EXPECT_TRUE(BarrierIsOn());
    black = static_cast<void **>(ecru_alloc(16));
    move(black, grey);
    ecru_store(grey, nullptr);
  });
  bool survived = probe.IsIntact();
  hold(black);
  ecru_shutdown();
  return survived;
}

TEST_F(Barrier, SavesAnObjectThatAPlainStoreLoses) {
  EXPECT_FALSE(
      SurvivesMoveBehindTheMarker([](void **to, void **from) { *to = *from; }));
  EXPECT_TRUE(SurvivesMoveBehindTheMarker(
      [](void **to, void **from) { ecru_store(to, *from); }));
}

TEST_F(Barrier, IsPartOfCasExchangeAndCopy) {
  EXPECT_TRUE(SurvivesMoveBehindTheMarker([](void **to, void **from) {
    void *expected = nullptr;
    ecru_cas(to, &expected, *from);
  }));
  EXPECT_TRUE(SurvivesMoveBehindTheMarker(
      [](void **to, void **from) { ecru_exchange(to, *from); }));
  EXPECT_TRUE(SurvivesMoveBehindTheMarker(
      [](void **to, void **from) { ecru_copy(to, from, sizeof *to); }));
}

TEST_F(Barrier, IsPartOfRealloc) {
  EXPECT_TRUE(SurvivesMoveBehindTheMarker([](void **to, void **from) {
    ecru_store(to, ecru_realloc(from, 2 * Tripwire::kPage));
  }));
}

// The inline barrier passes over cells that its thread took while they were
// black. In the next marking they are ecru, even before the thread has
// answered.
TEST_F(Barrier, ShadesACellFromTheLastMarkingBeforeTheFirstRound) {
  Start("scan_threads=0,signal=off");
  void **old = Tripwire::NewPage();
  std::atomic<bool> stopped{false}, taken{false}, flipped{false}, silent{false};
  std::atomic<void **> black{nullptr};
  Tripwire tripwire([&](void **) {
    stopped = true;
    while (!taken) sched_yield();
  });
  Thread mover([&] {
    WaitFor(stopped);
    ecru_store(old, MakeList(1));
    taken = true;
    WaitFor(flipped);
    silent = true;
    while (!black) sched_yield();
    ecru_store(black.load(), *old);
    ecru_store(old, nullptr);
    ecru_thread_detach();
  });
  Tripwire::Arm(old);
  ecru_collect();
  flipped = true;
  WaitFor(silent);

  // This thread starts a marking, whose first round lasts until the mover
  // detaches.
  RepeatUntil(BarrierIsOn, [] { Churn(kKiB); });
  black = Tripwire::NewPage();
  ecru_collect();
  EXPECT_NE(ecru_base(*black), nullptr);
  hold(old);
}

TEST_F(Marking, OverlapsMutation) {
  Start("scan_threads=1,stress=on");
  constexpr size_t kLength = 200000;
  Node *list = MakeList(kLength);
  // Counts the times that a collector thread scanned between two stores of this
  // thread, with no pause of this thread and no flip in between.
  int overlaps = 0;
  RepeatUntil([&] { return overlaps >= 10; },
              [&] {
                uint64_t pauses = Pauses(ECRU_PAUSE_ANY).count;
                ecru_stats before = Stats();
                for (Node *node = list; node->length > kLength - 1000;
                     node = node->next) {
                  ecru_store(&node->other, ecru_exchange(&list->other, node));
                }
                ecru_stats after = Stats();
                overlaps += after.scanned_bytes > before.scanned_bytes &&
                            after.assist_bytes == before.assist_bytes &&
                            Pauses(ECRU_PAUSE_ANY).count == pauses;
              });
  EXPECT_TRUE(IsList(list, kLength));
}

TEST_F(Marking, NeedsNoRecursionForLongListsOrWideArrays) {
  constexpr size_t kCount = 200000;
  Node *list = MakeList(kCount);
  auto **array = static_cast<Node **>(ecru_alloc_array(kCount, 8));
  for (size_t i = 0; i < kCount; i++) ecru_store(&array[i], MakeList(1));
  ecru_collect();
  Churn(8 * kMiB);
  EXPECT_TRUE(IsList(list, kCount));
  EXPECT_TRUE(std::all_of(array, array + kCount,
                          [](Node *node) { return IsList(node, 1); }));
}

TEST_F(Flip, IsRetriedWhenAThreadIsLateAndOthersRunMeanwhile) {
  Start("signal=off,stress=on,verify=strict");
  Node *list = MakeList(1000);
  std::atomic<bool> done{false};
  Thread late([&] {
    Node *own = MakeList(1000);
    while (!done) {
      // Silent until a flip has been given up, or else for 20 ms.
      usleep(20000);
      ecru_safepoint();
    }
    EXPECT_TRUE(IsList(own, 1000));
  });
  // Seen from a running thread: a retry, and the same cycle still marking.
  ecru_stats last = Stats();
  RepeatUntil(
      [&] {
        ecru_stats before = std::exchange(last, Stats());
        return last.flip_retries > before.flip_retries &&
               last.cycles == before.cycles && BarrierIsOn();
      },
      ecru_safepoint);
  WaitForCycles(1);
  done = true;
  EXPECT_TRUE(IsList(list, 1000));
}

TEST_F(Garbage, IsReclaimedByTheTimeCollectReturnsRingsIncluded) {
  Start("heap_min=64M,scan_threads=0");
  constexpr size_t kRings = 1000, kLength = 100;
  constexpr size_t kBytes = kRings * kLength * sizeof(Node);
  Node *kept = MakeList(kLength);
  OnOwnThread([] {
    for (size_t i = 0; i < kRings; i++) {
      Node *last = MakeList(1), *first = last;
      while (first->length < kLength) {
        first = Prepend(first);
        ecru_store(&first->next->other, first);
      }
      ecru_store(&last->next, first);
    }
  });
  ecru_collect();
  ecru_stats stats = Stats();
  EXPECT_EQ(stats.cycles, 1U);
  EXPECT_GE(stats.allocated_bytes, kBytes);
  EXPECT_GE(stats.reclaimed_bytes, kBytes * 99 / 100);
  EXPECT_LE(stats.reclaimed_bytes, stats.allocated_bytes);
  EXPECT_GE(stats.live_bytes, kLength * sizeof(Node));
  EXPECT_LE(stats.live_bytes, kBytes / 50);
  EXPECT_TRUE(IsList(kept, kLength));
}

TEST_F(Garbage, IsReclaimedByACollectThatFindsACycleUnderWay) {
  Start("stress=on");
  Node *ballast = MakeList(50000);
  for (int i = 0; i < 20; i++) {
    Probe probe([](char *) {});
    ecru_collect();
    EXPECT_FALSE(probe.IsIntact());
  }
  hold(ballast);
}

TEST_F(Garbage, OfOneSizeMakesRoomForAnyOther) {
  Start("heap_limit=16M");
  for (size_t size = 64; size <= 4 * kMiB; size *= 4) {
    OnOwnThread([=] {
      const size_t count = 8 * kMiB / size;
      auto **all = static_cast<void **>(ecru_alloc_array(count, 8));
      for (size_t i = 0; i < count; i++) {
        ecru_store(&all[i], ecru_alloc_data(size));
        ASSERT_NE(all[i], nullptr) << size;
      }
      std::fill_n(all, count, nullptr);  // a stale word may keep the array
    });
  }
}

// Where stops are slow, an automatic nursery may take more than this bound.
TEST_F(Garbage, StaysBoundedWhenMutatorsOutrunTheCollector) {
  for (std::string young : {"off", "2M"}) {
    Start("scan_threads=1,young_size=" + young);
    Node *list = MakeList(4 * kMiB / sizeof(Node));
    OnThreads(4, [](int) { Churn(48 * kMiB); });
    EXPECT_LT(Stats().peak_heap_bytes, 64 * kMiB) << young;
    EXPECT_TRUE(IsList(list, 4 * kMiB / sizeof(Node)));
    ecru_shutdown();
  }
}

void ForgetTheBarrier() {
  setenv("ECRU_VERIFY", "strict", 1);
  setenv("ECRU_STRESS", "1", 1);
  Node *old = MakeList(1);
  ecru_collect();
  RepeatUntil([] { return Stats().cycles > 1000; },
              [=] { old->other = MakeList(1); });
}

TEST_F(Verifier, NamesAPlainStoreIntoAnOldObjectAndAborts) {
  EXPECT_EXIT(ForgetTheBarrier(), testing::KilledBySignal(SIGABRT),
              "missing ecru_store: slot 0x[0-9a-f]+, at offset 8 in the "
              "32-byte object 0x");
}

TEST_F(Verifier, NeverAccusesACorrectProgramEvenOfStaleWords) {
  Start("verify=strict,stress=on,scan_threads=2");
  constexpr size_t kSlots = 256;
  auto **table = static_cast<Node **>(ecru_alloc_array(kSlots, 8));

  // Numbers that point to free cells, which come into use again below.
  std::vector<Node *> dead(kSlots);
  OnOwnThread([&] {
    for (Node *&node : dead) node = MakeList(20);
  });
  ecru_collect();
  void *stale = ecru_alloc_array(kSlots, 8);
  ecru_copy(stale, dead.data(), kSlots * 8);

  uint64_t goal = Stats().cycles + 12;
  OnThreads(3, [&](int id) {
    size_t slot = id;
    RepeatUntil([=] { return Stats().cycles >= goal; },
                [&] {
                  slot = (slot * 5 + 1) % kSlots;
                  Node *old = ecru_exchange(&table[slot], MakeList(20));
                  if (!old) return;
                  EXPECT_TRUE(IsList(old, 20));
                  old = static_cast<Node *>(ecru_realloc(old, 100));
                  ecru_store(&table[slot * 7 % kSlots], old);
                });
  });
  hold(stale);
}

TEST_F(Sanitizers, AsanReportsUseOfAReclaimedCell) {
  if (!kAsan) GTEST_SKIP() << "needs --config=asan";
  auto use_after_reclaim = [] {
    std::vector<Node *> hidden(1);
    Probe probe([&](char *at) { hidden[0] = reinterpret_cast<Node *>(at); });
    ecru_collect();
    std::exit(IsList(hidden[0], 1));
  };
  EXPECT_DEATH(use_after_reclaim(), "use-after-poison");
}

// Under TSan, a report makes the whole program fail.
TEST_F(Sanitizers, CellsPassBetweenUnrelatedThreadsWithoutARace) {
  Start("heap_min=1M");
  std::vector<Node *> cells[2];
  OnThreads(2, [&](int id) {
    for (int i = 0; i < 200000; i++) cells[id].push_back(MakeList(1));
    std::sort(cells[id].begin(), cells[id].end());
  });
  EXPECT_TRUE(std::any_of(cells[0].begin(), cells[0].end(), [&](Node *cell) {
    return std::binary_search(cells[1].begin(), cells[1].end(), cell);
  }));
}

void RaceOnAnObject() {
  Node *shared = MakeList(1);
  std::atomic<int> step{0};  // relaxed, so that it orders nothing
  auto take_turn = [&](int turn) {
    while (step.load(std::memory_order_relaxed) != turn) sched_yield();
    step.store(turn + 1, std::memory_order_relaxed);
  };
  OnThreads(2, [&](int id) {
    take_turn(id);
    take_turn(2 + 2 * id);
    shared->length++;
    take_turn(3 + 2 * id);
    take_turn(6 + id);
  });
  std::exit(0);
}

TEST_F(Sanitizers, TsanStillReportsARaceOnACollectedObject) {
  if (!kTsan) GTEST_SKIP() << "needs --config=tsan";
  EXPECT_EXIT(RaceOnAnObject(), testing::ExitedWithCode(66), "data race");
}

}  // namespace
