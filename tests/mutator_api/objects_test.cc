// Starting, allocating, and the operations on slots.
#include <sys/mman.h>

#include <cerrno>
#include <cstring>
#include <set>
#include <utility>

#include "tests/mutator_api/support.h"

namespace {

using Lifetime = FreshCollector;
using Allocation = FreshCollector;
using Realloc = FreshCollector;
using Slots = FreshCollector;

constexpr size_t kSizes[] = {1,    8,    16,    17,    100,   256,     257,
                             1000, 8192, 32768, 32769, 70000, kMiB + 1};

bool IsFilled(const void *object, size_t from, size_t to, int byte) {
  const auto *bytes = static_cast<const unsigned char *>(object);
  return std::all_of(bytes + from, bytes + to,
                     [=](unsigned char found) { return found == byte; });
}

void *Filled(void *object, size_t size, int byte) {
  return std::memset(object, byte, size);
}

// The errno of a call that must return NULL, or 0 if it gave an object.
#define FAILURE_OF(call) (errno = 0, (call) ? 0 : errno)

TEST_F(Lifetime, FirstUseStartsTheCollector) {
  const Action first_uses[] = {
      [] { EXPECT_NE(ecru_alloc(8), nullptr); },
      [] { EXPECT_NE(ecru_alloc_data(kMiB), nullptr); },
      [] { EXPECT_EQ(ecru_thread_attach(), 0); },
      [] { EXPECT_EQ(ecru_set("heap_growth", "50"), 0); },
      [] { EXPECT_EQ(ecru_add_roots(kSizes, sizeof kSizes), 0); },
      [] { OnOwnThread([] {}); },
      ecru_collect};
  for (const Action &use : first_uses) {
    use();
    StderrOf([] { EXPECT_EQ(ecru_init("heap_growth=50"), EBUSY); });
    EXPECT_EQ(ecru_init(nullptr), 0);
    EXPECT_EQ(Stats().threads, 1U);
    ecru_shutdown();
  }
}

TEST_F(Lifetime, BadListIsRefusedWithOneLineAndStartsNothing) {
  std::string said = StderrOf(
      [] { EXPECT_EQ(ecru_init("scan_threads=3,heap_limit=big"), EINVAL); });
  EXPECT_TRUE(IsOneLineWith(said, "heap_limit=big"));
  Start("scan_threads=2");
  WaitFor([] { return Stats().scan_threads == 2; });
}

TEST_F(Lifetime, ShutdownFreesEverythingAndStopsItsThreads) {
  Start("scan_threads=2");
  void *page = ecru_alloc_aligned(64 * kKiB, 1);
  EXPECT_EQ(msync(page, 1, MS_ASYNC), 0);
  ecru_collect();
  EXPECT_EQ(CollectorThreads().size(), 2U);
  ecru_shutdown();
  RepeatUntil([] { return CollectorThreads().empty(); }, sched_yield);
  if (!IsEmulated()) {  // qemu keeps what is unmapped in reserve
    EXPECT_EQ(msync(page, 1, MS_ASYNC), -1) << "the heap is still mapped";
  }
  ecru_shutdown();
  Start();
  EXPECT_EQ(Stats().cycles, 0U);
  EXPECT_EQ(Stats().allocated_bytes, 0U);
  EXPECT_TRUE(IsList(MakeList(1000), 1000));
}

TEST_F(Lifetime, ShutdownDoesNothingWhileAnotherThreadIsAttached) {
  Node *list = MakeList(1000);
  std::atomic<bool> running{false}, done{false};
  Thread other([&] {
    running = true;
    WaitFor(done);
  });
  WaitFor(running);
  EXPECT_TRUE(IsOneLineWith(StderrOf(ecru_shutdown), "ecru_shutdown"));
  ecru_collect();
  EXPECT_EQ(ecru_base(list), list);
  EXPECT_TRUE(IsList(list, 1000));
  done = true;
}

TEST_F(Lifetime, ThreadsMayRaceToStartIt) {
  for (int round = 0; round < 10; round++) {
    auto use = [](void *) -> void * {
      Node *list = MakeList(100);
      ecru_collect();
      EXPECT_TRUE(IsList(list, 100));
      return nullptr;
    };
    pthread_t threads[4];
    for (pthread_t &thread : threads) {
      ASSERT_EQ(pthread_create(&thread, nullptr, use, nullptr), 0);
    }
    for (pthread_t thread : threads) pthread_join(thread, nullptr);
    EXPECT_EQ(StderrOf(ecru_shutdown), "");
  }
}

TEST_F(Allocation, IsZeroedAndAlignedAlsoWhenCellsAreReused) {
  for (size_t size : kSizes) {
    std::set<uintptr_t> seen;  // malloc's memory, so no root
    bool reused = false;
    for (int round = 0; round < 2 || !reused; round++) {
      ASSERT_LT(round, 20) << "no cell of " << size << " bytes was reused";
      for (size_t i = 0; i < std::min<size_t>(600, 4 * kMiB / size); i++) {
        void *object = ecru_alloc(size);
        auto address = reinterpret_cast<uintptr_t>(object);
        ASSERT_EQ(address % alignof(max_align_t), 0U);
        ASSERT_TRUE(IsFilled(object, 0, ecru_size(object), 0)) << size;
        Filled(object, ecru_size(object), 0x55);
        reused |= !seen.insert(address).second;
      }
      ecru_collect();
    }
  }
}

TEST_F(Allocation, LiveObjectsOfEverySizeNeverOverlap) {
  constexpr int kCount = 1200;
  auto **objects = static_cast<void **>(ecru_alloc_array(kCount, 8));
  for (int i = 0; i < kCount; i++) {
    size_t size = i < 1100 ? i : (i - 1099) * 397;
    void *object = i % 2 ? ecru_alloc(size) : ecru_alloc_data(size);
    ASSERT_GE(ecru_size(object), size);
    ecru_store(&objects[i], Filled(object, ecru_size(object), i % 251));
  }
  ecru_collect();
  Churn(4 * kMiB);
  for (int i = 0; i < kCount; i++) {
    ASSERT_EQ(ecru_base(objects[i]), objects[i]);
    ASSERT_TRUE(IsFilled(objects[i], 0, ecru_size(objects[i]), i % 251)) << i;
  }
}

TEST_F(Allocation, SizeZeroGivesDistinctObjects) {
  void *objects[] = {ecru_alloc(0),           ecru_alloc(0),
                     ecru_alloc_data(0),      ecru_alloc_array(0, SIZE_MAX),
                     ecru_alloc_array(8, 0),  ecru_alloc_aligned(64, 0),
                     ecru_realloc(nullptr, 0)};
  for (void *object : objects) {
    EXPECT_NE(object, nullptr);
    EXPECT_EQ(ecru_base(object), object);
    EXPECT_EQ(std::count(objects, std::end(objects), object), 1);
  }
}

TEST_F(Allocation, ImpossibleSizesFailAndTheHeapGoesOn) {
  Node *list = MakeList(100);
  for (size_t size : {SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - 8191, SIZE_MAX / 2,
                      SIZE_MAX / 2 + 1, size_t{1} << 48, size_t{1} << 45}) {
    EXPECT_EQ(FAILURE_OF(ecru_alloc(size)), ENOMEM) << size;
    EXPECT_EQ(FAILURE_OF(ecru_alloc_data(size)), ENOMEM) << size;
    EXPECT_EQ(FAILURE_OF(ecru_alloc_aligned(kMiB, size)), ENOMEM) << size;
    EXPECT_EQ(FAILURE_OF(ecru_alloc_array(size, 1)), ENOMEM) << size;
    EXPECT_EQ(FAILURE_OF(ecru_realloc(list, size)), ENOMEM) << size;
  }
  EXPECT_EQ(Stats().failed_allocations, 7U * 5);
  EXPECT_EQ(FAILURE_OF(ecru_alloc_array(SIZE_MAX / 16 + 2, 16)), ENOMEM);
  EXPECT_EQ(FAILURE_OF(ecru_alloc_array(1UL << 32, 1UL << 32)), ENOMEM);
  EXPECT_EQ(FAILURE_OF(ecru_alloc_aligned(1UL << 63, 1)), ENOMEM);
  Churn(kMiB);
  ecru_collect();
  EXPECT_TRUE(IsList(list, 100));
}

TEST_F(Allocation, HonoursEveryPowerOfTwoAsAlignment) {
  for (size_t alignment = 1; alignment <= 4 * kMiB; alignment *= 2) {
    for (size_t size : {1, 48, 300, 5000, 40000}) {
      void *object = ecru_alloc_aligned(alignment, size);
      ASSERT_NE(object, nullptr);
      EXPECT_EQ(reinterpret_cast<uintptr_t>(object) % alignment, 0U);
      EXPECT_EQ(ecru_base(object), object);
      EXPECT_GE(ecru_size(object), size);
      EXPECT_TRUE(IsFilled(object, 0, size, 0));
    }
  }
  for (size_t alignment : {size_t{0}, size_t{3}, size_t{48}, SIZE_MAX}) {
    EXPECT_EQ(FAILURE_OF(ecru_alloc_aligned(alignment, 8)), EINVAL);
  }
}

// Whether the last word of the object keeps another one alive.
bool IsScanned(void *holder) {
  void **slot = static_cast<void **>(holder) + ecru_size(holder) / 8 - 1;
  Probe probe([=](char *object) { ecru_store(slot, object); });
  bool survived = probe.SurvivesCollection();
  hold(holder);
  return survived;
}

TEST_F(Allocation, EveryKindButDataIsScannedToItsLastWord) {
  for (size_t size : {16, 300, 100000}) {
    EXPECT_TRUE(IsScanned(ecru_alloc(size)));
    EXPECT_TRUE(IsScanned(ecru_alloc_array(size, 3)));
    EXPECT_TRUE(IsScanned(ecru_alloc_aligned(4096, size)));
    EXPECT_FALSE(IsScanned(ecru_alloc_data(size)));
  }
}

TEST_F(Allocation, StrdupCopiesTheTerminatorToo) {
  for (size_t length : {0, 15, 16, 50000}) {
    std::string text(length, 'x');
    char *copy = ecru_strdup(text.c_str());
    EXPECT_EQ(copy, text);
    EXPECT_EQ(ecru_base(copy + length), copy);
  }
}

TEST_F(Allocation, BaseAndSizeAnswerForAnyByteOfAnObject) {
  for (size_t size : kSizes) {
    char *object = static_cast<char *>(ecru_alloc(size));
    size_t usable = ecru_size(object);
    EXPECT_GE(usable, size);
    for (size_t offset : {size_t{0}, usable / 2, usable - 1}) {
      EXPECT_EQ(ecru_base(object + offset), object);
      EXPECT_EQ(ecru_size(object + offset), usable);
    }
    EXPECT_NE(ecru_base(object + usable), object);
  }
}

TEST_F(Allocation, BaseAndSizeKnowNothingOfOtherMemory) {
  Start();
  std::string allocated(100, 'x');
  const void *others[] = {nullptr, kSizes, &allocated, allocated.data(),
                          reinterpret_cast<void *>(UINTPTR_MAX)};
  for (const void *pointer : others) {
    EXPECT_EQ(ecru_base(pointer), nullptr);
    EXPECT_EQ(ecru_size(pointer), 0U);
  }
}

TEST_F(Allocation, BaseAndSizeKnowNothingOfHolesBetweenSurvivors) {
  Node *kept = nullptr;
  std::vector<Node *> dropped;
  OnOwnThread([&] {
    for (int i = 0; i < 1000; i++) {
      kept = Prepend(kept);
      dropped.push_back(Prepend(nullptr));
    }
  });
  ecru_collect();
  auto is_free = [](Node *cell) {
    return !ecru_base(cell) && !ecru_size(cell);
  };
  EXPECT_GT(std::count_if(dropped.begin(), dropped.end(), is_free), 990);
  EXPECT_TRUE(IsList(kept, 1000));
}

TEST_F(Realloc, KeepsTheContentsAndZeroesWhatIsGained) {
  for (size_t from : kSizes) {
    for (size_t to : kSizes) {
      void *object = ecru_realloc(Filled(ecru_alloc(from), from, 7), to);
      ASSERT_GE(ecru_size(object), to);
      ASSERT_TRUE(IsFilled(object, 0, std::min(from, to), 7));
      ASSERT_TRUE(IsFilled(object, std::min(from, to), to, 0));
      object = ecru_realloc(object, from);
      ASSERT_TRUE(IsFilled(object, std::min(from, to), from, 0))
          << "old bytes came back: " << from << " to " << to << " and back";
    }
  }
}

// Grows a scanned object to 8 MB in small steps, and returns the bytes copied.
size_t Regrow(const Action &after_each_move) {
  constexpr size_t kStep = 4 * kKiB;
  size_t copied = 0;
  auto *object = static_cast<char *>(Filled(ecru_alloc(kStep), kStep, 7));
  size_t size = kStep;
  for (; size < 8 * kMiB; size += kStep) {
    auto *grown = static_cast<char *>(ecru_realloc(object, size + kStep));
    if (grown != std::exchange(object, grown)) {
      copied += size;
      after_each_move();
    }
    EXPECT_TRUE(IsFilled(object, size, size + kStep, 0));
    Filled(object + size, kStep, 7);
  }
  EXPECT_TRUE(IsFilled(object, 0, size, 7));
  EXPECT_EQ(ecru_size(object), size) << "the spare bytes are hidden";
  return copied;
}

TEST_F(Realloc, GrowsInPlaceWhileTheNextPagesAreFree) {
  Start("scan_threads=0,heap_min=1G");
  EXPECT_LT(Regrow([] {}), kMiB);
}

TEST_F(Realloc, CopiesInLinearTimeWhenItMustMove) {
  Start("stress=on");
  Churn(16 * kMiB);
  EXPECT_LT(Regrow([] { ecru_alloc(64 * kKiB); }), 32 * kMiB);
}

TEST_F(Realloc, ZeroesPagesThatItGrowsIntoAndKeepsWhatIsStoredThere) {
  Start("scan_threads=0,heap_min=1G");
  auto **slots = static_cast<void **>(ecru_alloc(64 * kKiB));
  OnOwnThread([] { Filled(ecru_alloc_data(kMiB), kMiB, 7); });
  ecru_collect();
  slots = static_cast<void **>(ecru_realloc(slots, 512 * kKiB));
  EXPECT_TRUE(IsFilled(slots, 0, 512 * kKiB, 0));
  void **last = &slots[512 * kKiB / sizeof *slots - 1];
  EXPECT_EQ(ecru_base(last), slots);
  EXPECT_TRUE(Probe([=](char *object) {
                ecru_store(last, object);
              }).SurvivesCollection());
  ecru_keep_alive(slots);
}

TEST_F(Realloc, SpareBytesDoNotMakeItFailNearTheLimit) {
  Start("heap_limit=24M");
  void *object = ecru_alloc_data(10 * kMiB);
  void *neighbour = ecru_alloc_data(64 * kKiB);
  EXPECT_TRUE(ecru_realloc(object, 10 * kMiB + 4096));
  EXPECT_EQ(Stats().failed_allocations, 0U);
  ecru_keep_alive(neighbour);
}

TEST_F(Realloc, KeepsTheKind) {
  for (size_t size : {24, 5000, 100000}) {
    EXPECT_TRUE(IsScanned(ecru_realloc(nullptr, size)));
    EXPECT_TRUE(IsScanned(ecru_realloc(ecru_alloc(1000), size)));
    EXPECT_FALSE(IsScanned(ecru_realloc(ecru_alloc_data(1000), size)));
  }
}

TEST_F(Realloc, RefusesAllButTheStartOfAnObject) {
  Node *list = MakeList(3);
  Node local{};
  EXPECT_EQ(FAILURE_OF(ecru_realloc(&list->other, 100)), EINVAL);
  EXPECT_EQ(FAILURE_OF(ecru_realloc(&local, 100)), EINVAL);
  EXPECT_TRUE(IsList(list, 3));
}

TEST_F(Slots, TakeNullInteriorAndForeignPointersDuringMarking) {
  Start("stress=on,verify=strict");
  auto **slots = static_cast<const void **>(ecru_alloc_array(4, 8));
  std::string foreign(100, 'x');
  RepeatUntil([&] { return slots[3] && Stats().cycles >= 20; },
              [&] {
                const void *values[] = {nullptr, ecru_strdup("interior") + 2,
                                        foreign.data(), kSizes};
                for (int i = 0; i < 4; i++) ecru_store(&slots[i], values[i]);
              });
  ecru_collect();
  EXPECT_EQ(ecru_load(&slots[0]), nullptr);
  EXPECT_STREQ(static_cast<const char *>(ecru_load(&slots[1])), "terior");
  EXPECT_EQ(ecru_load(&slots[2]), foreign.data());
  EXPECT_EQ(ecru_load(&slots[3]), kSizes);
}

TEST_F(Slots, FailedCasReportsTheValueAndStoresNothing) {
  Node *holder = MakeList(2);
  Node *second = holder->next;
  Node *expected = nullptr;
  EXPECT_FALSE(ecru_cas(&holder->next, &expected, holder));
  EXPECT_EQ(expected, second);
  EXPECT_TRUE(ecru_cas(&holder->next, &expected, nullptr));
  EXPECT_EQ(ecru_exchange(&holder->next, second), nullptr);
  EXPECT_TRUE(IsList(holder, 2));
}

TEST_F(Slots, LockFreeStackNeedsNoReclamationCode) {
  Start("stress=on,verify=strict");
  Node *stack = MakeList(1);
  OnThreads(4, [&](int) {
    for (int i = 0; i < 9000; i++) {
      Node *top = ecru_load(&stack->other);
      while (!ecru_cas(&stack->other, &top,
                       i % 3 == 2 ? top->next : Prepend(top))) {
      }
    }
  });
  EXPECT_TRUE(IsList(stack->other, 4 * 9000 / 3));
}

TEST_F(Slots, CopyIsMemmove) {
  Start("stress=on");
  char expected[100];
  char *object = static_cast<char *>(ecru_alloc(sizeof expected));
  for (size_t to = 0; to < 20; to++) {
    for (size_t from = 0; from < 20; from++) {
      for (size_t bytes : {0, 1, 7, 8, 24, 77}) {
        for (int i = 0; i < 100; i++) object[i] = expected[i] = char(i);
        std::memmove(expected + to, expected + from, bytes);
        ASSERT_EQ(ecru_copy(object + to, object + from, bytes), object + to);
        ASSERT_EQ(std::memcmp(object, expected, sizeof expected), 0);
      }
    }
  }
}

}  // namespace
