/* The heap through whole cycles, with the test in the marker's place. */
#include <gtest/gtest.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <set>
#include <thread>
#include <vector>

#include "tests/support/heap_fixture.h"
#include "tests/support/seeded.h"

namespace {

bool IsFilled(uintptr_t cell, size_t size, uint8_t byte) {
  const auto *bytes = reinterpret_cast<const uint8_t *>(cell);
  return bytes[0] == byte && std::memcmp(bytes, bytes + 1, size - 1) == 0;
}

class Heap : public HeapFixture {
 protected:
  void Keep(uintptr_t cell) {
    size_t index = segment_cell_index(SegmentOf(cell), cell);
    heap_colour(&heap_, SegmentOf(cell), index, index + 1);
  }

  /* Leaves the heap unswept. */
  void MarkAndFlip(const Cells &live) {
    BeginMarking();
    for (uintptr_t cell : live) Keep(cell);
    heap_flip(&heap_);
  }

  void Collect(const Cells &live) {
    MarkAndFlip(live);
    Sweep();
  }

  /* The cells of a new segment of one page, which no cache holds. */
  Cells FillPage(size_t size) {
    Cells cells = AllocateMany(PAGE / size, size);
    DropCache();
    return cells;
  }

  void Protect(int protection) {
    uint32_t frontier = load_relaxed(&heap_.arena.frontier);
    for (auto [which, bytes] : {std::pair<area, size_t>{AREA_CELLS, PAGE},
                                {AREA_PAGE_MAP, sizeof(uint32_t)},
                                {AREA_SEGMENTS, SEGMENT_BYTES},
                                {AREA_COLOURS, PAGE / 32},
                                {AREA_FINE_COLOURS, PAGE / 16}}) {
      ASSERT_EQ(
          mprotect(heap_.arena.areas[which], frontier * bytes, protection), 0);
    }
  }

  uint64_t TakenBytes() { return page_pool_figures(&heap_.pool).taken; }
};

using Flip = Heap;
using Sweeping = Heap;
using Cache = Heap;
using Large = Heap;

TEST_F(Heap, FindsACellFromAnyOfItsBytesAndNothingElsewhere) {
  for (unsigned size_class = 0; size_class < SMALL_CLASSES; size_class++) {
    size_t size = size_class_bytes(size_class);
    uintptr_t cell = Allocate(size, size_class % 2);
    const segment *holder = SegmentOf(cell);
    for (size_t i = 1; i < holder->cells; i++) Allocate(size, size_class % 2);
    for (uintptr_t address : {cell, cell + size / 2, cell + size - 1}) {
      unsigned kind = 2;
      range found = heap_find(&heap_, address, &kind);
      ASSERT_TRUE(found.start == cell && found.end == cell + size) << size;
      ASSERT_EQ(kind, size_class % 2);
    }
    /* The slack behind the last cell, or the free page behind that. */
    ASSERT_EQ(Find(cell + holder->cells * size), 0U) << size;
  }
  range bounds = arena_bounds(&heap_.arena);
  for (uintptr_t address : {uintptr_t{0}, bounds.start - 1, bounds.start,
                            bounds.end - 1, bounds.end, UINTPTR_MAX}) {
    EXPECT_EQ(Find(address), 0U);
  }
}

TEST_F(Heap, SnapsASegmentBlackAtItsFirstLiveCellAndGreyOnlyOnce) {
  Cells first = FillPage(64);
  Cells second = FillPage(64);
  BeginMarking();
  EXPECT_EQ(SegmentsIn(ARC_ECRU), 2U);
  Keep(first[3]);
  Keep(first[4]);
  EXPECT_EQ(SegmentsIn(ARC_ECRU), 1U);
  EXPECT_EQ(SegmentsIn(ARC_BLACK), 1U);

  EXPECT_TRUE(heap_snap_grey(&heap_, SegmentOf(second[0])));
  EXPECT_FALSE(heap_snap_grey(&heap_, SegmentOf(second[0])));
  EXPECT_TRUE(heap_check(&heap_));
  EXPECT_EQ(heap_take_grey(&heap_), SegmentOf(second[0]));
  EXPECT_EQ(heap_take_grey(&heap_), nullptr);
  EXPECT_EQ(SegmentsIn(ARC_BLACK), 2U);
}

/* Enough cycles for every colour to come round several times, with allocation
   in every phase. */
TEST_F(Heap, KeepsLiveCellsIntactAndReclaimsTheRestThroughManyCycles) {
  const size_t sizes[] = {16, 32, 48, 208, 1152, 5120, SMALL_MAX, 40000};
  Random random;
  std::map<uintptr_t, size_t> live;
  auto pattern = [](uintptr_t cell) { return uint8_t(1 + cell / 16 % 251); };
  auto allocate = [&] {
    for (unsigned count = random.Skewed(8); count; count--) {
      size_t size = sizes[random.Below(1 + random.Below(std::size(sizes)))];
      unsigned kind = random.Below(2);
      uintptr_t cell = Allocate(size, kind);
      auto above = live.lower_bound(cell);
      ASSERT_TRUE(above == live.end() || above->first >= cell + size);
      ASSERT_TRUE(kind == ECRU_ABI_DATA || IsFilled(cell, size, 0));
      std::memset(Words(cell), pattern(cell), size);
      live[cell] = size;
    }
  };
  for (int cycle = 0; cycle < 60 && !HasFailure(); cycle++) {
    SCOPED_TRACE(cycle);
    allocate();
    if (random.OneIn(8)) DropCache();
    BeginMarking();
    Cells dead;
    unsigned odds = random.Skewed(3);
    for (auto [cell, size] : live) {
      ASSERT_TRUE(IsFilled(cell, size, pattern(cell)));
      random.OneIn(odds) ? dead.push_back(cell) : Keep(cell);
    }
    allocate();
    ASSERT_TRUE(heap_check(&heap_));
    heap_flip(&heap_);
    ASSERT_EQ(CountAllocated(dead), 0U);
    for (uintptr_t cell : dead) live.erase(cell);
    for (int i = 0; i < 3; i++) {
      allocate();
      sweep_step(&heap_);
    }
    Sweep();
    ASSERT_TRUE(heap_check(&heap_));
    for (auto [cell, size] : live) ASSERT_EQ(Find(cell + size - 1), cell);
  }
  DropCache();
  Collect({});
  EXPECT_EQ(TakenBytes(), 0U);
  EXPECT_EQ(load_relaxed(&heap_.reclaimed),
            load_relaxed(&heap_.charged) - load_relaxed(&heap_.refunded));
}

TEST_F(Flip, TouchesNoSegment) {
  Cells live;
  for (size_t size : {16, 64, 4096, 100000}) {
    live.push_back(AllocateMany(MIB / size, size)[1]);
  }
  Collect(live);
  Cells dead = AllocateMany(1000, 1024);
  live.push_back(Allocate(100000));
  BeginMarking();
  for (uintptr_t cell : live) Keep(cell);
  ASSERT_TRUE(SegmentsIn(ARC_WHITE) && SegmentsIn(ARC_ECRU) &&
              SegmentsIn(ARC_BLACK));

  Protect(PROT_NONE);
  heap_flip(&heap_);
  Protect(PROT_READ | PROT_WRITE);
  EXPECT_EQ(CountAllocated(live), live.size());
  EXPECT_EQ(CountAllocated(dead), 0U);
}

TEST_F(Flip, ReportsTheHolesOfTreadsThatNothingUses) {
  Cells live = {FillPage(64)[0], FillPage(128)[0]};
  Collect(live);
  Allocate(64);
  BeginMarking();
  EXPECT_EQ(heap_flip(&heap_), PAGE - 128);
}

TEST_F(Sweeping, SendsEmptySegmentsToThePoolHoledToWhiteAndFullToEcru) {
  Cells live = FillPage(64);
  uintptr_t empty = FillPage(64)[0];
  live.push_back(FillPage(64)[7]);
  Collect(live);
  EXPECT_EQ(SegmentOf(empty), nullptr);
  EXPECT_EQ(TakenBytes(), 2 * PAGE);
  EXPECT_EQ(SegmentsIn(ARC_WHITE), 1U);
  EXPECT_EQ(SegmentsIn(ARC_ECRU), 1U);
  EXPECT_EQ(load_relaxed(&heap_.reclaimed), 2 * PAGE - 64);
}

TEST_F(Sweeping, RefillsFullerSegmentsFirst) {
  Cells live;
  std::set<segment *> fuller;
  for (size_t survivors : {5, 120, 1, 100, 20, 90}) {
    Cells cells = FillPage(64);
    live.insert(live.end(), cells.begin(), cells.begin() + survivors);
    if (2 * survivors > cells.size()) fuller.insert(SegmentOf(cells[0]));
  }
  Collect(live);
  for (uintptr_t cell : AllocateMany(8 + 28 + 38, 64)) {
    ASSERT_TRUE(fuller.count(SegmentOf(cell)));
  }
  EXPECT_FALSE(fuller.count(SegmentOf(Allocate(64))));
  EXPECT_EQ(TakenBytes(), 6 * PAGE);
}

TEST_F(Sweeping, LetsPagesMigrateBetweenSizeClassesAndLargeObjects) {
  page_pool_set_limit(&heap_.pool, MIB);
  for (size_t size : {16, 1024, 1 << 20, 32, 65536, 16384}) {
    size_t bytes = 0;
    for (uintptr_t cell; (cell = Allocate(size)); bytes += size) {
      ASSERT_TRUE(IsFilled(cell, size, 0));
      std::memset(Words(cell), 0xff, size);
    }
    EXPECT_EQ(bytes, MIB) << size;
    Collect({});
  }
  EXPECT_EQ(page_pool_figures(&heap_.pool).released, 0U);
}

TEST_F(Sweeping, IsDoneByARefillThatComesFirst) {
  Cells live = FillPage(64);
  live.push_back(FillPage(64)[0]);
  FillPage(64);
  MarkAndFlip(live);
  AllocateMany(2 * PAGE / 64 - 1, 64);
  EXPECT_EQ(TakenBytes(), 3 * PAGE);
  Sweep();
  EXPECT_EQ(CountAllocated(live), live.size());
}

TEST_F(Sweeping, PoisonsOnlyDeadCellsWhenAsked) {
  heap_.poison = true;
  Cells cells = FillPage(64);
  Collect({cells[1]});
  EXPECT_TRUE(IsFilled(cells[1], 64, 0));
  for (uintptr_t dead : {cells[0], cells[2] + 56}) {
    EXPECT_EQ(conservative_read(dead), POISON_BYTE * (UINTPTR_MAX / 0xff));
  }
}

TEST_F(Sweeping, SharesTheHeapWithThreadsThatAllocateAndSweep) {
  [[maybe_unused]] ChaosYields yields;
  const size_t sizes[] = {16, 64, 1024, 40000};
  Cells live;
  for (int cycle = 0; cycle < 10; cycle++) {
    MarkAndFlip(live);
    std::vector<Cells> made(3);
    std::vector<std::thread> threads;
    threads.reserve(made.size());
    for (size_t id = 0; id < made.size(); id++) {
      threads.emplace_back([&, id] {
        Random random(cycle * made.size() + id);
        cache own{};
        for (int i = 0; i < 1500; i++) {
          size_t size = sizes[random.OneIn(100) ? 3 : random.Below(3)];
          uintptr_t cell = AllocateFrom(&own, size, ECRU_ABI_SCANNED);
          ASSERT_EQ(Words(cell)[1]++, 0U);
          ASSERT_EQ(Find(cell + 1), cell);
          if (random.OneIn(20)) made[id].push_back(cell);
          if (random.OneIn(300)) sweep_step(&heap_);
        }
        cache_hand_back(&own, &heap_);
      });
    }
    Sweep();
    for (std::thread &thread : threads) thread.join();
    ASSERT_TRUE(heap_check(&heap_));
    for (uintptr_t cell : live) ASSERT_EQ(Words(cell)[1], 1U);
    live.resize(live.size() / 2);
    for (const Cells &cells : made) {
      live.insert(live.end(), cells.begin(), cells.end());
    }
  }
}

TEST_F(Cache, HandsOutExactlyTheHolesInOrderAndZeroed) {
  Cells live;
  Cells dead;
  Random random;
  for (uintptr_t cell : FillPage(48)) {
    std::memset(Words(cell), 0xff, 48);
    (random.OneIn(3) ? live : dead).push_back(cell);
  }
  Collect(live);
  EXPECT_EQ(cache_refill_white(&cache_, &heap_, TreadOf(48)), dead.size() * 48);
  EXPECT_EQ(AllocateMany(dead.size(), 48), dead);
  EXPECT_EQ(cache_allocate(&cache_, &heap_, TreadOf(48)), nullptr);
  for (uintptr_t cell : dead) ASSERT_TRUE(IsFilled(cell, 48, 0));
  for (uintptr_t cell : live) ASSERT_TRUE(IsFilled(cell, 48, 0xff));
}

TEST_F(Cache, AllocatesBlackFromARunTakenBeforeTheMarking) {
  uintptr_t before = Allocate(64);
  BeginMarking();
  uintptr_t during = Allocate(64);
  ASSERT_EQ(during, before + 64);
  EXPECT_FALSE(IsBlack(before));
  EXPECT_TRUE(IsBlack(during));
  heap_flip(&heap_);
  Sweep();
  EXPECT_EQ(Find(before), 0U);
  EXPECT_EQ(Find(during), during);
  Collect({});
  EXPECT_EQ(Find(during), 0U);
}

TEST_F(Cache, AllocatesBlackFromEverySourceDuringAMarking) {
  Collect({FillPage(64)[0]});
  /* A segment with runs to come, whose owner is slow to answer the round. */
  AllocateMany(PAGE / 32 + 1, 32);
  heap_begin_marking(&heap_);
  heap_allocate_black(&heap_);
  AllocateMany(PAGE / 32 - 1, 32);
  Cells made = {Allocate(32), Allocate(64), Allocate(128), Allocate(MIB)};
  DropCache();
  heap_flip(&heap_);
  Sweep();
  EXPECT_EQ(CountAllocated(made), made.size());
}

TEST_F(Cache, KeepsAnIdleRunToItselfThroughManyCycles) {
  uintptr_t first = Allocate(64);
  for (int cycle = 0; cycle < 2 * LAST_COLOUR; cycle++) Collect({});
  cache other{};
  for (size_t i = 0; i < PAGE / 64; i++) {
    uintptr_t cell = AllocateFrom(&other, 64, ECRU_ABI_SCANNED);
    ASSERT_TRUE(cell <= first || cell >= first + PAGE);
  }
  EXPECT_EQ(Allocate(64), first + 64);
  EXPECT_EQ(Find(first + 64), first + 64);
}

TEST_F(Cache, AsksForMorePagesWhileBusyAndFewerWhileIdle) {
  auto refill_shift = [&] {
    return cache_page_request(&cache_, &heap_, TreadOf(64)).most;
  };
  EXPECT_EQ(refill_shift(), 1U);
  AllocateMany(MIB / 64, 64);
  EXPECT_EQ(refill_shift(), 8U);
  for (int cycle = 0; cycle < 3; cycle++) Collect({});
  EXPECT_EQ(refill_shift(), 1U);
}

TEST_F(Large, IsAlignedAndZeroedOnReusedPagesAndEndsWhereItsSizeDoes) {
  for (size_t alignment : {size_t{16}, PAGE, 8 * PAGE, 4 * MIB}) {
    for (size_t size : {size_t{16}, SMALL_MAX + 16, MIB + 48}) {
      uintptr_t cell = AllocateLarge({size, alignment, ECRU_ABI_SCANNED, 0});
      ASSERT_TRUE(cell && cell % alignment == 0 && IsFilled(cell, size, 0));
      std::memset(Words(cell), 0xff, size);
      Collect({cell});
      EXPECT_EQ(Find(cell + size - 1), cell);
      EXPECT_EQ(Find(cell + size), 0U);
      Collect({});
      EXPECT_EQ(TakenBytes(), 0U);
    }
  }
}

}  // namespace
