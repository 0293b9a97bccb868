// The young generation, as a program and its operator see it.
#include <link.h>
#include <unistd.h>

#include <optional>
#include <thread>

#include "tests/mutator_api/support.h"

namespace {

using Young = FreshCollector;

// With so much room, no full cycle starts by itself.
void StartYoung(const std::string &more = "") {
  Start("young_size=256K,heap_min=4G,flip_budget=100ms," + more);
  // If this thread is late for the stop that opens the nursery, only allocation
  // brings another.
  WaitFor([] { return Stats().young_size || Stats().flip_retries; });
  RepeatUntil([] { return Stats().young_size != 0; }, [] { Churn(16 * kKiB); });
}

void RunYoungCycles(uint64_t count = 2) {
  const uint64_t goal = Stats().young_cycles + count;
  RepeatUntil([&] { return Stats().young_cycles >= goal; },
              [] { Churn(64 * kKiB); });
}

bool SurvivesYoungCycles(const Probe &probe) {
  RunYoungCycles();
  return probe.IsIntact();
}

void **NewOldSlots(size_t count = 4) {
  auto *slots = static_cast<void **>(ecru_alloc_array(count, sizeof(void *)));
  RunYoungCycles();
  return slots;
}

TEST_F(Young, GarbageIsReclaimedWithNoFullCycle) {
  StartYoung();
  Churn(64 * kMiB);
  for (int i = 0; i < 1000; i++) ASSERT_TRUE(ecru_alloc(64 * kKiB));
  const ecru_stats stats = Stats();
  EXPECT_EQ(stats.cycles, 0U);
  EXPECT_GT(stats.young_cycles, 100U);
  EXPECT_GT(stats.reclaimed_bytes, 100 * kMiB);
  EXPECT_LT(stats.promoted_bytes, stats.allocated_bytes / 4);
  EXPECT_GT(stats.young_ns, 0U);
}

TEST_F(Young, EveryKindOfStoreIntoAnOldObjectKeepsItsTarget) {
  StartYoung();
  void **old = NewOldSlots();
  const std::function<void(char *)> stores[] = {
      [=](char *object) { ecru_store(&old[1], object); },
      [=](char *object) { ecru_exchange(&old[1], object); },
      [=](char *object) {
        void *expected = old[1];
        ecru_cas(&old[1], &expected, object);
      },
      [=](char *object) { ecru_copy(&old[1], &object, sizeof object); },
      [=](char *object) {
        ecru_unbarriered_begin();
        old[1] = object;
        ecru_unbarriered_end();
      }};
  // Twice, since a slot must be logged again after each young cycle.
  for (int turn = 0; turn < 2; turn++) {
    for (const auto &store : stores) {
      EXPECT_TRUE(SurvivesYoungCycles(Probe(store))) << &store - stores;
    }
  }
  EXPECT_FALSE(SurvivesYoungCycles(Probe(&old[3]))) << "a plain store";
  old[3] = nullptr;
  EXPECT_EQ(Stats().cycles, 0U);
}

TEST_F(Young, OldObjectThatGrowsOverDeadYoungOnesLogsItsNewSlots) {
  StartYoung();
  void **old = NewOldSlots(64 * kKiB / sizeof(void *));
  OnOwnThread([=] {
    auto **young = static_cast<void **>(ecru_alloc(128 * kKiB));
    void *target = ecru_alloc(16);
    for (size_t i = 0; i < 128 * kKiB / sizeof *young; i++)
      ecru_store(&young[i], target);
  });
  RunYoungCycles();
  old = static_cast<void **>(ecru_realloc(old, 96 * kKiB));
  void **last = &old[96 * kKiB / sizeof *old - 1];
  EXPECT_TRUE(SurvivesYoungCycles(
      Probe([=](char *object) { ecru_store(last, object); })));
  ecru_keep_alive(old);
}

TEST_F(Young, ObjectThatAnOldOneHeldOnlyForAMomentDies) {
  StartYoung();
  void **old = NewOldSlots();
  const Probe probe([=](char *object) {
    ecru_store(old, object);
    ecru_store(old, nullptr);
  });
  EXPECT_FALSE(SurvivesYoungCycles(probe));
}

TEST_F(Young, RegionThatIsStillOpenLosesNothing) {
  StartYoung();
  void **old = NewOldSlots();
  ecru_unbarriered_begin();
  RunYoungCycles();
  const Probe probe(old);
  EXPECT_TRUE(SurvivesYoungCycles(probe));
  EXPECT_TRUE(probe.SurvivesCollection());
  ecru_unbarriered_end();
  ecru_keep_alive(old);
}

TEST_F(Young, BarrierOfTheFirstReleaseEndsYoungCyclesAndLosesNothing) {
  StartYoung();
  void **old = NewOldSlots();
  const Probe probe([=](char *object) {
    old[0] = object;
    ASSERT_TRUE(__atomic_load_n(&ecru_abi_marking, __ATOMIC_RELAXED));
    ecru_abi_shade(reinterpret_cast<uintptr_t>(object));
  });
  RepeatUntil([] { return Stats().young_size == 0; }, [] { Churn(kMiB); });
  const uint64_t cycles = Stats().young_cycles;
  Churn(16 * kMiB);
  EXPECT_EQ(Stats().young_cycles, cycles);
  EXPECT_FALSE(__atomic_load_n(&ecru_abi_marking, __ATOMIC_RELAXED));
  EXPECT_TRUE(probe.IsIntact());
  ecru_keep_alive(old);
}

TEST_F(Young, MoreSurvivorsAndSlotsThanAStopHasTimeForAllSurvive) {
  StartYoung("flip_budget=10us");
  constexpr size_t kCount = 50000;
  auto **old = reinterpret_cast<Node **>(NewOldSlots(kCount));
  for (size_t i = 0; i < kCount; i++) ecru_store(&old[i], MakeList(2));
  RunYoungCycles();
  for (size_t i = 0; i < kCount; i++) ASSERT_TRUE(IsList(old[i], 2)) << i;
}

// Leaves a list that is too long for one stop in `slot`, and allocates until a
// young cycle has met it. Returns whether that was undone.
[[gnu::noinline]] bool MeetBurst(void **slot) {
  const ecru_stats before = Stats();
  ecru_store(slot, MakeList(30000));
  RepeatUntil([&] { return Stats().young_ns > before.young_ns; },
              [] { Churn(16 * kKiB); });
  return Stats().young_cycles == before.young_cycles &&
         Stats().promoted_bytes == before.promoted_bytes;
}

// Its head may linger in a dead frame, so the list is cut up too.
void DropBurst(void **slot) {
  auto *node = static_cast<Node *>(ecru_exchange(slot, nullptr));
  while (node) node = ecru_exchange(&node->next, nullptr);
}

TEST_F(Young, BurstOfSurvivorsThatSoonDiesIsNotPromoted) {
  StartYoung("young_size=8M,flip_budget=200us");
  void **old = NewOldSlots();
  ASSERT_TRUE(MeetBurst(old));
  DropBurst(old);
  const uint64_t promoted = Stats().promoted_bytes;
  RunYoungCycles();
  EXPECT_LT(Stats().promoted_bytes - promoted, 128 * kKiB);
}

TEST_F(Young, CycleThatIsUndoneForgetsNoStoreAndNoWeakReference) {
  StartYoung("young_size=8M,flip_budget=200us");
  void **old = NewOldSlots(8);
  ecru_weak *weak = nullptr;
  const Probe kept([=](char *object) { ecru_store(&old[4], object); });
  const Probe dead([&](char *object) { weak = ecru_weak_create(object); });
  ASSERT_TRUE(MeetBurst(old));
  DropBurst(old);
  EXPECT_TRUE(SurvivesYoungCycles(kept));
  EXPECT_FALSE(dead.IsIntact());
  EXPECT_EQ(ecru_weak_get(weak), nullptr);
  ecru_keep_alive(old);
}

TEST_F(Young, BurstOfSurvivorsThatLivesOnIsPromotedInTheEnd) {
  StartYoung("young_size=8M,flip_budget=200us");
  void **old = NewOldSlots();
  ASSERT_TRUE(MeetBurst(old));
  RunYoungCycles();
  EXPECT_TRUE(IsList(static_cast<Node *>(old[0]), 30000));
}

TEST_F(Young, CellsBetweenSurvivorsAreUsedAgainAndAreZero) {
  StartYoung();
  Node *kept = nullptr;
  size_t length = 0;
  for (size_t i = 0; i < 1000000; i++) {
    auto *cell = static_cast<Node *>(ecru_alloc(sizeof(Node)));
    ASSERT_TRUE(!cell->next && !cell->other && !cell->length && !cell->check);
    cell->length = cell->check = 1;
    if (i % 50) continue;
    kept = Prepend(kept);
    length++;
  }
  EXPECT_TRUE(IsList(kept, length));
  EXPECT_LT(Stats().peak_heap_bytes, 16 * kMiB);
}

TEST_F(Young, SizesThatAreNoLongerUsedGiveUpTheirPages) {
  StartYoung("young_size=1M,heap_min=4M");
  for (size_t size = 16; size <= 32 * kKiB; size += size / 4) {
    for (size_t done = 0; done < 3 * kMiB; done += size) {
      ASSERT_TRUE(size < 256 ? ecru_alloc_data(size) : ecru_alloc(size));
    }
  }
  EXPECT_LT(Stats().peak_heap_bytes, 24 * kMiB);
}

TEST_F(Young, AllocationDoesNotWaitForTheDynamicLoader) {
  if (kTsan) GTEST_SKIP() << "the loader's lock is not tried under TSan";
  StartYoung();
  static std::atomic<bool> inside, allocated;
  inside = allocated = false;
  std::thread walker([] {
    dl_iterate_phdr(
        [](dl_phdr_info *, size_t, void *) {
          for (inside = true; !allocated;) usleep(1000);
          return 1;
        },
        nullptr);
  });
  WaitFor(inside);
  Churn(2 * kMiB);
  allocated = true;
  Blocking([&] { walker.join(); });
  RunYoungCycles();
}

TEST_F(Young, CyclesEndBesideAThreadThatWalksTheLoadedObjects) {
  StartYoung();
  static std::atomic<bool> started, done;
  started = done = false;
  std::thread walker([] {
    EXPECT_NE(ecru_alloc(16), nullptr);
    for (started = true; !done; usleep(300)) {
      dl_iterate_phdr(
          [](dl_phdr_info *, size_t, void *) {
            usleep(300);
            return 1;
          },
          nullptr);
    }
  });
  WaitFor(started);
  const uint64_t before = Stats().cycles;
  for (int i = 0; i < 100; i++) ecru_collect();
  EXPECT_GE(Stats().cycles, before + 100);
  done = true;
  Blocking([&] { walker.join(); });
}

TEST_F(Young, WeakReferenceIsClearedOnlyIfItsObjectDies) {
  StartYoung();
  void **old = NewOldSlots();
  ecru_weak *to_dead = nullptr;
  ecru_weak *to_live = nullptr;
  const Probe dead([&](char *object) { to_dead = ecru_weak_create(object); });
  const Probe live([&](char *object) {
    to_live = ecru_weak_create(object);
    ecru_store(old, object);
  });
  EXPECT_FALSE(SurvivesYoungCycles(dead));
  EXPECT_EQ(ecru_weak_get(to_dead), nullptr);
  EXPECT_EQ(ecru_weak_get(to_live), old[0]);
  EXPECT_TRUE(live.IsIntact());
}

TEST_F(Young, HandleKeepsAYoungObject) {
  StartYoung();
  ecru_handle *older = ecru_handle_create(nullptr);
  RunYoungCycles();
  auto *handle = new ecru_handle *;
  const Probe probe(
      [=](char *object) { *handle = ecru_handle_create(object); });
  ecru_handle *newer = ecru_handle_create(nullptr);
  ecru_handle_release(older);
  EXPECT_TRUE(SurvivesYoungCycles(probe));
  ecru_handle_release(newer);
  ecru_handle_release(*handle);
  delete handle;
  EXPECT_FALSE(probe.SurvivesCollection());
}

TEST_F(Young, AllocationAloneBringsAFullCycleForFinalizers) {
  StartYoung("heap_min=1M");
  static std::atomic<bool> ran;
  ran = false;
  const Probe probe([](char *object) {
    ecru_finalizer_add(
        object,
        [](void *dead, void *) {
          auto *words = static_cast<uint64_t *>(dead);
          EXPECT_TRUE(words[0] && words[0] == words[9]);
          ran = true;
        },
        nullptr);
  });
  RepeatUntil([] { return ran.load(); }, [] { Churn(kMiB); });
}

TEST_F(Young, CyclesGoOnDuringAFullMarking) {
  StartYoung("young_size=32K");
  Node *list = MakeList(kTsan ? 50000 : 500000);
  std::atomic<bool> done{false};
  const Thread collector([&] {
    while (!done) ecru_collect();
  });
  // Only a marking makes the inline barrier tell of stores into new objects.
  auto is_marking = [] {
    return __atomic_load_n(&ecru_abi_stores.mask, __ATOMIC_RELAXED) == 0;
  };
  bool seen = false;
  RepeatUntil([&] { return seen; },
              [&] {
                const uint64_t cycles = Stats().cycles;
                if (!is_marking()) return Churn(kKiB);
                // The first may be the one that began the marking.
                RunYoungCycles(2);
                seen = is_marking() && Stats().cycles == cycles;
              });
  done = true;
  EXPECT_TRUE(IsList(list, kTsan ? 50000 : 500000));
}

// A cell of one pointer, at which a full marking waits until it is let on.
class Gate {
 public:
  Gate() {
    static ecru_type type = [] {
      ecru_type made{};
      made.name = "gate";
      made.size = sizeof(void *);
      made.trace = [](const ecru_trace *trace) {
        if (armed_ && IsMarker()) {
          for (reached_ = true; armed_;) usleep(50);
        }
        ecru_trace_pointer(trace, reinterpret_cast<void *>(ecru_trace_read(
                                      trace, 0, sizeof(void *))));
        return trace->size;
      };
      return made;
    }();
    slot = static_cast<void **>(ecru_alloc_typed(&type));
  }

  // Runs `action` during a marking that has yet to scan the gate.
  void DuringAMarking(const Action &action) {
    reached_ = false;
    armed_ = true;
    const Thread collector(ecru_collect);
    WaitFor(reached_);
    action();
    armed_ = false;
  }

  void **slot;

 private:
  // A young cycle must not wait. The one that starts a marking has a mask
  // still.
  static bool IsMarker() {
    char name[16];
    pthread_getname_np(pthread_self(), name, sizeof name);
    return std::string(name).rfind("ecru-scan", 0) == 0 &&
           __atomic_load_n(&ecru_abi_stores.mask, __ATOMIC_RELAXED) == 0;
  }

  static inline std::atomic<bool> armed_, reached_;
};

// The barrier notes in the log map that an object is young, and the note
// outlasts its promotion. A byte has no room for the numbers of all markings.
TEST_F(Young, ObjectThatWasYoungInOneMarkingIsShadedInEveryLaterOne) {
  StartYoung();
  Gate gate;
  static void **holder;
  auto move = [](void **to, void **from) {
    ecru_store(to, *from);
    ecru_store(from, nullptr);
  };
  RunYoungCycles();
  std::optional<Probe> probe;
  gate.DuringAMarking([&] {
    probe.emplace([&](char *object) { ecru_store(gate.slot, object); });
  });
  for (int marking = 0; marking < 300; marking++) {
    RunYoungCycles(1);
    gate.DuringAMarking([&] {
      OnOwnThread([&] {
        holder = static_cast<void **>(ecru_alloc(16));
        ecru_store(holder, holder);  // so that the slot needs no logging
        move(holder, gate.slot);
      });
    });
    ASSERT_TRUE(probe->IsIntact()) << marking;
    OnOwnThread([&] { move(gate.slot, holder); });
  }
}

// With `verify` the nursery stays open, however long its stops take.
TEST_F(Young, CycleComesAtTheStartOfARequestAndNotInItsMiddle) {
  StartYoung("young_size=auto,verify=strict");
  const size_t nodes = 700 * kKiB / sizeof(Node);
  OnOwnThread([&] {
    for (int request = 0; request < 30; request++) {
      Blocking([] {});
      ASSERT_TRUE(IsList(MakeList(nodes), nodes));
      scrub();
    }
  });
  const ecru_stats stats = Stats();
  EXPECT_GT(stats.young_cycles, 8U);
  EXPECT_LT(stats.promoted_bytes / stats.young_cycles, 150 * kKiB);
}

// The sweep skips a cached segment, and young cycles could have the same one
// cached at every flip, until its dead cells' colour meant live again.
TEST_F(Young, SegmentThatIsCachedAtTheFlipIsSwept) {
  if (kAsan) GTEST_SKIP() << "it reads a reclaimed cell";
  static std::atomic<bool> armed, marking, refilled;
  armed = marking = refilled = false;
  static ecru_type gate = [] {
    ecru_type type{};
    type.name = "gate";
    type.size = sizeof(void *);
    type.trace = [](const ecru_trace *trace) {
      // Holds the marker, but not the young cycle that the marking starts with.
      if (armed &&
          __atomic_load_n(&ecru_abi_stores.mask, __ATOMIC_RELAXED) == 0) {
        for (marking = true; !refilled;) usleep(100);
      }
      return trace->size;
    };
    return type;
  }();
  StartYoung("verify=strict,scan_threads=1");
  void **old = NewOldSlots();
  ecru_store(&old[0], ecru_alloc_typed(&gate));
  uintptr_t complement = 0;
  const Probe probe([&](char *object) {
    ecru_store(&old[1], object);
    complement = ~reinterpret_cast<uintptr_t>(object);
  });
  ASSERT_TRUE(probe.SurvivesCollection());
  ecru_store(&old[1], nullptr);
  armed = true;
  {
    const Thread collector(ecru_collect);
    WaitFor(marking);
    ecru_alloc_data(Probe::kSize);  // from the probe's segment, the only one
    refilled = true;
  }
  EXPECT_EQ(*reinterpret_cast<unsigned char *>(~complement + 1), 0xdb);
  ecru_keep_alive(old);
}

TEST_F(Young, ChildOfAForkKeepsWhatOtherThreadsHadLogged) {
  StartYoung();
  void **old = NewOldSlots();
  std::atomic<bool> stored{false};
  std::atomic<bool> forked{false};
  const Thread other([&] {
    ecru_store(old, MakeList(100));
    stored = true;
    WaitFor(forked);
  });
  WaitFor(stored);
  EXPECT_TRUE(PassesInChild([&] {
    RunYoungCycles(3);
    EXPECT_TRUE(IsList(static_cast<Node *>(old[0]), 100));
    ecru_store(old, MakeList(50));
    scrub();
    RunYoungCycles(3);
    EXPECT_TRUE(IsList(static_cast<Node *>(old[0]), 50));
  }));
  forked = true;
}

TEST_F(Young, AutoTurnsOnBesideOldDataAndOffWhileMostSurvives) {
  Start("flip_budget=1ms");
  Node *list = MakeList(20000);
  size_t length = 20000;
  ecru_collect();
  RepeatUntil([] { return Stats().young_size != 0; }, [] { Churn(kMiB / 4); });
  RepeatUntil([] { return Stats().young_size == 0; },
              [&] {
                for (int i = 0; i < 1000; i++, length++) list = Prepend(list);
              });
  EXPECT_TRUE(IsList(list, length));
  RepeatUntil([] { return Stats().young_size != 0; }, [] { Churn(kMiB / 4); });
}

TEST_F(Young, IsOffWhenAskedAndWhereItCannotWork) {
  for (const char *settings :
       {"young_size=off", "young_size=64K,scan_threads=0",
        "young_size=64K,barrier=none"}) {
    Start(settings);
    Node *list = MakeList(20000);
    Churn(24 * kMiB);
    EXPECT_EQ(Stats().young_cycles, 0U) << settings;
    EXPECT_TRUE(IsList(list, 20000));
    ecru_shutdown();
  }
  StartYoung();
  ASSERT_EQ(ecru_set("young_size", "off"), 0);
  WaitFor([] { return Stats().young_size == 0; });
}

TEST_F(Young, VerifierFindsAPlainStoreWithNoFullCycle) {
  auto store_plainly = [] {
    StartYoung("verify=strict,young_size=auto");
    void **old = NewOldSlots();
    SurvivesYoungCycles(Probe(&old[1]));
    ecru_keep_alive(old);
  };
  EXPECT_DEATH(store_plainly(), "missing ecru_store.*offset 8.*now be lost");
}

TEST_F(Young, VerifierAllowsAPointerPastTheEndOfAnObject) {
  StartYoung("verify=strict");
  constexpr size_t kCount = 300;
  void **old = NewOldSlots(2 * kCount);
  for (size_t i = 0; i < kCount; i++) {
    auto *buffer = static_cast<char *>(ecru_alloc(256));
    ecru_store(&old[2 * i], buffer);
    ecru_store(&old[2 * i + 1], buffer + 256);
    ecru_store(reinterpret_cast<char **>(buffer), buffer + 256);
    if (i % 4 == 0) {
      ecru_unbarriered_begin();  // the next young cycle promotes wholesale
      ecru_unbarriered_end();
    }
    Churn(i * 512);
  }
  RunYoungCycles(4);
  EXPECT_EQ(ecru_base(old[0]), old[0]);
}

TEST_F(Young, LogSumsManyCyclesInOneLine) {
  const std::string log = StderrOf([] {
    StartYoung("log=on");
    RunYoungCycles(200);
    ecru_collect();
  });
  EXPECT_TRUE(Contains(log, "ecru: young 1 to "));
  EXPECT_TRUE(Contains(log, ", promoted "));
  EXPECT_TRUE(Contains(log, "ecru: cycle 1: "));
  EXPECT_LT(Lines(log).size(), 40U);
}

TEST_F(Young, TraceAndMetricsTellOfYoungCycles) {
  const ScratchFolder folder;
  const std::string path = folder.path() + "/trace.json";
  StartYoung("trace=" + path);
  RunYoungCycles(3);
  std::string metrics(ecru_format_stats(nullptr, 0) + 1000, '\0');
  ecru_format_stats(metrics.data(), metrics.size());
  EXPECT_TRUE(Contains(metrics, "\necru_young_cycles_total " +
                                    std::to_string(Stats().young_cycles)));
  EXPECT_TRUE(Contains(metrics, "\necru_young_size_bytes 262144\n"));
  ecru_shutdown();
  EXPECT_TRUE(Contains(ReadFile(path), "\"young\""));
  EXPECT_TRUE(Contains(ReadFile(path), "\"promoted bytes\""));
}

}  // namespace
