/* The marker: what it keeps, in what order, and how markers share work. */
#include <sched.h>

#include <map>
#include <set>
#include <thread>
#include <vector>

#include "tests/gc/mark/fixture.h"
#include "tests/support/eventually.h"
#include "tests/support/seeded.h"

namespace {

TEST_F(Marking, KeepsWhatIsReachableAndReclaimsTheRestCyclesToo) {
  Cells kept = Tree(6);
  Cells dropped = Tree(6);
  Words(kept.back())[0] = kept[0];
  Words(dropped.back())[0] = dropped[0];
  Words(dropped.back())[1] = kept[0];
  Collect({kept[0], kept[0]});
  EXPECT_EQ(CountAllocated(kept), kept.size());
  EXPECT_EQ(CountAllocated(dropped), 0U);
  EXPECT_EQ(Marked(), kept.size() * 16);
  EXPECT_EQ(Scanned(), kept.size() * 16);
}

/* Most pointers lead to a neighbour, so the marker walks in windows. */
TEST_F(Marking, MarksExactlyWhatIsReachableAmongNeighboursOnEitherPath) {
  Random random;
  for (closure_fn *closure : {closure_portable, closure_choose()}) {
    marking_.closure = closure;
    for (size_t size : {16, 32, 48, 80, 128, 144}) {
      Cells cells = AllocateMany(20000, size);
      std::vector<std::vector<size_t>> edges(cells.size());
      for (size_t i = 0; i < cells.size(); i++) {
        size_t first = random.Below(size / WORD);
        for (size_t word : {first, (first + 1) % (size / WORD)}) {
          size_t reach = random.OneIn(30) ? cells.size() : 40;
          size_t to = (i + cells.size() + random.Below(reach) - reach / 2) %
                      cells.size();
          Words(cells[i])[word] =
              cells[to] + (random.OneIn(4) ? random.Below(size) : 0);
          edges[i].push_back(to);
        }
      }
      std::vector<bool> reachable(cells.size());
      std::vector<size_t> pending = {0, cells.size() / 2, cells.size() - 1};
      Collect({cells[pending[0]], cells[pending[1]], cells[pending[2]]});
      while (!pending.empty()) {
        size_t i = pending.back();
        pending.pop_back();
        if (reachable[i]) continue;
        reachable[i] = true;
        pending.insert(pending.end(), edges[i].begin(), edges[i].end());
      }
      for (size_t i = 0; i < cells.size(); i++) {
        ASSERT_EQ(Find(cells[i]) != 0, reachable[i]) << size << " " << i;
      }
      Collect({});
    }
  }
}

/* A list in the order of addresses is marked in one pass. Here and there it
   skips two dead cells that point to each other, and one of them to a third. */
TEST_F(Marking, LeavesDeadCellsInAListThatIsLinkedInOrder) {
  Random random;
  for (bool backwards : {false, true}) {
    for (size_t size : {16, 48, 128}) {
      Cells cells = AllocateMany(30000, size), live, dead;
      if (backwards) std::reverse(cells.begin(), cells.end());
      for (size_t i = 0; i + 1 < cells.size(); i++) {
        if (i && random.OneIn(150)) {
          dead.insert(dead.end(), {cells[i], cells[i + 1], Allocate(256)});
          Words(cells[i])[0] = cells[i + 1];
          Words(cells[i + 1])[0] = cells[i];
          i++;
          Words(cells[i])[1] = dead.back();
          continue;
        }
        if (i) Words(live.back())[0] = cells[i];
        if (random.OneIn(40)) {
          live.push_back(Words(cells[i])[size / WORD - 1] = Allocate(256));
        }
        live.push_back(cells[i]);
      }
      uint64_t before = Marked();
      Collect({cells[0]});
      EXPECT_EQ(CountAllocated(live), live.size()) << size;
      EXPECT_EQ(CountAllocated(dead), 0U) << size;
      uint64_t bytes = 0;
      for (uintptr_t cell : live) bytes += SegmentOf(cell)->cell_size;
      EXPECT_EQ(Marked() - before, bytes) << size;
      Collect({});
    }
  }
}

TEST_F(Marking, FollowsInteriorPointersAndScansTheWholeCell) {
  for (size_t size : {16, 48, 1152, 32768, 1 << 20}) {
    Cells cells = AllocateMany(3, size);
    Cells leaves = AllocateMany(2, 32);
    Words(cells[1])[0] = leaves[0] + 31;
    Words(cells[1])[size / WORD - 1] = leaves[1] + 1;
    Collect({cells[1] + size - 1});
    EXPECT_EQ(Find(cells[1]), cells[1]) << size;
    EXPECT_EQ(CountAllocated(cells), 1U) << size;
    EXPECT_EQ(CountAllocated(leaves), 2U) << size;
  }
}

TEST_F(Marking, KeepsDataButNeverScansIt) {
  for (size_t size : {64, 100000}) {
    uintptr_t data = Allocate(size, ECRU_ABI_DATA);
    uintptr_t target = Allocate(64);
    Words(data)[0] = target;
    Collect({data});
    EXPECT_EQ(Find(data), data);
    EXPECT_EQ(Find(target), 0U);
  }
  EXPECT_EQ(Scanned(), 0U);
}

TEST_F(Marking, IgnoresStrayWordsAtFreeCellsSlackAndFreePages) {
  Cells cells = AllocateMany(PAGE / 48, 48);
  uintptr_t freed_pages = Allocate(100000);
  Words(cells[1])[0] = cells[2];
  Collect({cells[0], cells[2]});
  range bounds = arena_bounds(&heap_.arena);
  /* The stale word in the free cell must not be followed, under any colour. */
  for (int cycle = 0; cycle <= LAST_COLOUR; cycle++) {
    uint64_t before = Marked();
    Collect({cells[0], cells[1], cells.back() + 48, freed_pages, bounds.start,
             bounds.start - 1, bounds.end - 1, bounds.end, 1, UINTPTR_MAX});
    EXPECT_EQ(Marked() - before, 48U);
    EXPECT_EQ(CountAllocated(cells), 1U);
  }
}

TEST_F(Marking, FollowsAVeryLongListWithOnePacketAndASmallStack) {
  Cells cells = AllocateMany(500000, 16);
  for (size_t i = 1; i < cells.size(); i++) Words(cells[i - 1])[0] = cells[i];
  marking_.pool.limit = 1;
  Begin({cells[0]});
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 256 * KIB);
  auto drain = [](void *shared) -> void * {
    drain_some(static_cast<marking *>(shared), UINT64_MAX);
    return nullptr;
  };
  pthread_t marker;
  ASSERT_EQ(pthread_create(&marker, &small, drain, &marking_), 0);
  pthread_join(marker, nullptr);
  pthread_attr_destroy(&small);
  EXPECT_EQ(CountBlack(cells.begin(), cells.end()), cells.size());
  EXPECT_EQ(load_relaxed(&marking_.rescanned_segments), 0U);
}

TEST_F(Marking, ScansABigObjectAQuantumAtATime) {
  Cells leaves(20000);
  for (uintptr_t &leaf : leaves) leaf = Allocate(16, ECRU_ABI_DATA);
  uintptr_t array = ArrayOf(leaves);
  for (size_t quantum : {256, 4096}) {
    store_relaxed(&marking_.quantum, quantum);
    Begin({array});
    uint64_t bytes = drain_some(&marking_, quantum);
    EXPECT_EQ(bytes, quantum);
    EXPECT_EQ(CountBlack(leaves.begin(), leaves.end()), quantum / WORD);
    /* Steps of several quanta split the rest, and must lose none of it. */
    while (uint64_t step = drain_some(&marking_, 3 * quantum)) {
      ASSERT_LE(step, 4 * quantum);
      bytes += step;
    }
    EXPECT_EQ(bytes, leaves.size() * WORD);
    Finish();
    EXPECT_EQ(CountAllocated(leaves), leaves.size());
  }
}

TEST_F(Marking, ReachesLeavesFirstByDepthAndLevelsFirstByBreadth) {
  /* Smaller neighbours would be taken in the order of their addresses. */
  const size_t size = CLOSURE_CELL_MOST + 16;
  Cells tree = Tree(12, size);
  for (bool breadth_first : {false, true}) {
    store_relaxed(&marking_.breadth_first, breadth_first);
    Begin({tree[0]});
    /* Scanning seven levels shades the eighth. */
    drain_some(&marking_, 127 * size);
    EXPECT_EQ(CountBlack(tree.begin(), tree.begin() + 255) == 255,
              breadth_first);
    EXPECT_EQ(CountBlack(tree.begin() + 2047, tree.end()) == 0, breadth_first);
    Finish();
    EXPECT_EQ(CountAllocated(tree), tree.size());
  }
}

TEST_F(Marking, ScansNothingUntilItIsOpenAndIsNotDoneWhileWorkIsOut) {
  Cells tree = Tree(2);
  BeginMarking();
  Shade({tree[0]});
  EXPECT_EQ(drain_some(&marking_, UINT64_MAX), 0U);
  marking_open(&marking_);
  packet *taken = marking_take(&marking_);
  ASSERT_NE(taken, nullptr);
  EXPECT_FALSE(marking_is_done(&marking_));
  marking_put_back(&marking_, taken);
  Finish();
  EXPECT_EQ(CountAllocated(tree), 3U);
}

TEST_F(Marking, TakesFromItsOwnFrontFirstThenStealsFromAnotherCore) {
  cpu_set_t allowed;
  ASSERT_EQ(sched_getaffinity(0, sizeof allowed, &allowed), 0);
  std::vector<unsigned> cpus;
  for (unsigned cpu = 0; cpu < marking_.front_count; cpu++) {
    if (CPU_ISSET(cpu, &allowed)) cpus.push_back(cpu);
  }
  if (cpus.size() < 2) GTEST_SKIP() << "needs two CPUs";
  auto move_to = [&](size_t which) {
    cpu_set_t one{};
    CPU_SET(cpus[which], &one);
    EXPECT_EQ(os_set_cpus(&one), 0);
  };
  Cells cells = AllocateMany(2, 16);
  for (size_t own : {0, 1}) {
    Begin({});
    move_to(1 - own);
    Shade({cells[1 - own]});
    move_to(own);
    Shade({cells[own]});
    Cells order;
    while (packet *taken = marking_take(&marking_)) {
      order.push_back(packet_pop_newest(taken).start);
      marking_put_back(&marking_, taken);
    }
    EXPECT_EQ(order, (Cells{cells[own], cells[1 - own]}));
    Finish();
  }
  EXPECT_EQ(os_set_cpus(&allowed), 0);
}

TEST_F(Marking, FinishesWhenNoPacketCanBeHad) {
  Cells cells = Tree(12);
  Cells dropped = Tree(4);
  /* A list that runs against the order in which a segment is scanned. */
  Cells list = AllocateMany(600, 64);
  for (size_t i = 1; i < list.size(); i++) Words(list[i])[0] = list[i - 1];
  Cells wide = AllocateMany(5000, 32);
  Cells tops = {cells[0], list.back(), ArrayOf(wide)};
  cells.insert(cells.end(), list.begin(), list.end());
  cells.insert(cells.end(), wide.begin(), wide.end());
  marking_.pool.limit = 0;
  /* The second time, segments with holes turn grey from the white arc. */
  for (int cycle = 0; cycle < 2; cycle++) {
    Collect(tops);
    EXPECT_EQ(CountAllocated(cells), cells.size());
    EXPECT_EQ(CountAllocated(dropped), 0U);
  }
  EXPECT_GT(load_relaxed(&marking_.rescanned_segments), 0U);
}

TEST_F(Marking, KeepsExactlyTheReachableCellsOfARandomGraphWithManyMarkers) {
  [[maybe_unused]] ChaosYields yields;
  Random random;
  store_relaxed(&marking_.quantum, 512);
  for (int cycle = 0; cycle < 12; cycle++) {
    SCOPED_TRACE(cycle);
    const size_t limits[] = {SIZE_MAX, 2, 0};
    marking_.pool.limit = limits[cycle % 3];
    store_relaxed(&marking_.breadth_first, cycle % 2);

    Cells cells(4000);
    for (uintptr_t &cell : cells) {
      cell = Allocate(random.OneIn(2000) ? 40000 : 16 * random.Skewed(4));
    }
    std::map<uintptr_t, Cells> edges;
    for (uintptr_t cell : cells) {
      for (size_t i = 0; i < SegmentOf(cell)->cell_size / WORD; i++) {
        if (!random.OneIn(4)) continue;
        edges[cell].push_back(cells[random.Below(cells.size())]);
        Words(cell)[i] = edges[cell].back() + random.Below(16);
      }
    }
    Cells pending(cells.begin(), cells.begin() + 300);
    Begin(pending);
    std::set<uintptr_t> reachable;
    while (!pending.empty()) {
      uintptr_t cell = pending.back();
      pending.pop_back();
      if (!reachable.insert(cell).second) continue;
      pending.insert(pending.end(), edges[cell].begin(), edges[cell].end());
    }

    auto mark = [&] {
      while (!marking_is_done(&marking_)) {
        if (!drain_some(&marking_, 2048)) Nap();
      }
    };
    std::thread markers[] = {std::thread(mark), std::thread(mark)};
    mark();
    /* Done means done, though the other markers have yet to notice. */
    for (uintptr_t cell : reachable) EXPECT_TRUE(IsBlack(cell));
    for (std::thread &marker : markers) marker.join();
    Finish();
    ASSERT_LT(reachable.size(), cells.size());
    for (uintptr_t cell : cells) {
      ASSERT_EQ(Find(cell) != 0, reachable.count(cell) != 0);
    }
  }
}

TEST_F(Marking, GivesBackThePacketsThatAnUnusualCycleNeeded) {
  Begin(AllocateMany(50000, 16));
  size_t peak = packet_pool_bytes(&marking_.pool);
  packet_pool_trim(&marking_.pool);
  EXPECT_EQ(packet_pool_bytes(&marking_.pool), peak);
  Finish();
  Begin(AllocateMany(50000, 16));
  Finish();
  packet_pool_trim(&marking_.pool);
  EXPECT_GE(packet_pool_bytes(&marking_.pool), peak);
  Collect({});
  packet_pool_trim(&marking_.pool);
  EXPECT_LT(packet_pool_bytes(&marking_.pool), peak / 4);
  Cells tree = Tree(10);
  Collect({tree[0]});
  EXPECT_EQ(CountAllocated(tree), tree.size());
}

}  // namespace
