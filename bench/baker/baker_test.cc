#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "tests/support/seeded.h"
extern "C" {
#include "bench/baker/baker.h"
}

namespace {

struct Cell {
  Cell *car;
  Cell *cdr;
  size_t name;
};

// A heap of `cells` white cells, which cannot grow.
class Treadmill : public baker {
 public:
  static constexpr size_t kStep = 32;  // the bytes that a Cell counts for

  Treadmill(unsigned steps, size_t cells) : baker{} {
    EXPECT_TRUE(baker_init(this, steps, cells * baker_cell_bytes(kStep)));
    while (baker_extend(this, kStep)) {
    }
  }
  Treadmill(const Treadmill &) = delete;
  Treadmill &operator=(const Treadmill &) = delete;
  ~Treadmill() { baker_destroy(this); }

  Cell *Cons(size_t name) {
    auto *cell = static_cast<Cell *>(baker_alloc(this, sizeof(Cell), 2));
    if (cell) cell->name = name;
    return cell;
  }

  Cell *Read(Cell *field) {
    return static_cast<Cell *>(baker_read(this, field));
  }
  Cell *Root(size_t i) { return static_cast<Cell *>(roots[i]); }
  bool Step() { return baker_advance(this, kStep); }
  size_t Count(arc which) const { return treads[1].count[which]; }

  // "ecru|grey|black|white", with '.' for a cell that has never been used.
  std::string Picture() const {
    EXPECT_TRUE(tread_check(&treads[1]));
    std::string picture;
    for (arc which : {ARC_ECRU, ARC_GREY, ARC_BLACK, ARC_WHITE}) {
      if (which != ARC_ECRU) picture += '|';
      ring *node = treads[1].first[which];
      for (size_t i = 0; i < Count(which); i++, node = node->next) {
        auto *hidden = reinterpret_cast<baker_cell *>(node);
        size_t name = reinterpret_cast<Cell *>(hidden + 1)->name;
        picture += name ? static_cast<char>(name) : '.';
        if (which != ARC_WHITE) {
          EXPECT_EQ(hidden->colour == ecru, which == ARC_ECRU) << picture;
        }
      }
    }
    return picture;
  }

  // Every link, in the order of the cells' addresses.
  std::vector<ring *> Links() const {
    std::vector<ring *> links;
    for (size_t at = 0; at < heap_bytes; at += baker_cell_bytes(kStep)) {
      auto *node = reinterpret_cast<ring *>(memory + at);
      links.insert(links.end(), {node->next, node->previous});
    }
    return links;
  }
};

// A cycle has just begun. The root r leads to a and b, and a to c; x and y are
// garbage that point to each other. With k = 0 only the test takes steps.
class States : public testing::Test {
 protected:
  States() {
    r = heap.Cons('r');
    baker_push_root(&heap, r);
    // This flips once more. From then on r is grey, which holds the flip off.
    a = r->car = heap.Cons('a');
    b = r->cdr = heap.Cons('b');
    a->car = heap.Cons('c');
    Cell *x = heap.Cons('x');
    x->car = heap.Cons('y');
    x->car->car = x;
    EXPECT_EQ(heap.Picture(), "|r|abcxy|...");
    EXPECT_TRUE(heap.Step());
    baker_flip(&heap);
  }

  Treadmill heap{0, 9};
  Cell *r, *a, *b;
};

TEST_F(States, ACycleStartsWithGreyRootsAndNothingBlack) {
  EXPECT_EQ(heap.Picture(), "abcxy|r||...");
}

TEST_F(States, AllocationMovesFreeAndSnapsNothing) {
  auto links = heap.Links();
  heap.Cons('n');
  EXPECT_EQ(heap.Picture(), "abcxy|r|n|..");
  EXPECT_EQ(heap.Links(), links);
}

TEST_F(States, ScanMovesBackDepthFirstUntilItMeetsTop) {
  std::swap(r->car, r->cdr);
  EXPECT_FALSE(heap.Step());
  EXPECT_EQ(heap.Picture(), "cxy|ba|r|...");
  EXPECT_FALSE(heap.Step());
  EXPECT_EQ(heap.Picture(), "xy|bc|ar|...");
  auto links = heap.Links();
  EXPECT_FALSE(heap.Step());
  EXPECT_EQ(heap.Picture(), "xy|b|car|...");
  EXPECT_TRUE(heap.Step());
  EXPECT_EQ(heap.Picture(), "xy||bcar|...");
  EXPECT_EQ(heap.Links(), links) << "grey turns black without a snap";
}

TEST_F(States, TheReadBarrierShadesOnlyEcruCells) {
  Cell *black = heap.Cons('n');
  EXPECT_EQ(heap.Read(r->cdr), b);
  EXPECT_EQ(heap.Picture(), "acxy|rb|n|..");
  for (Cell *cell : {b, black, static_cast<Cell *>(nullptr)}) {
    EXPECT_EQ(heap.Read(cell), cell);
  }
  EXPECT_EQ(heap.Picture(), "acxy|rb|n|..");
}

TEST_F(States, APointerMovedIntoABlackCellIsNotLost) {
  Cell *black = heap.Cons('n');
  black->car = heap.Read(r->car);
  r->car = r->cdr = nullptr;
  while (!heap.Step()) {
  }
  EXPECT_EQ(heap.Picture(), "bxy||rcan|..");
}

TEST_F(States, TheFlipReinterpretsTheColoursAndTouchesNoCell) {
  while (!heap.Step()) {
  }
  EXPECT_EQ(heap.Picture(), "xy||cabr|...");
  baker_pop_root(&heap);
  std::string before(heap.memory, heap.heap_bytes);
  baker_flip(&heap);
  EXPECT_EQ(heap.Picture(), "cabr|||...xy");
  EXPECT_EQ(std::string(heap.memory, heap.heap_bytes), before);
}

TEST_F(States, AllocationTakesKStepsAndFlipsWhenMarkingEnds) {
  heap.k = 2;
  heap.Cons('m');
  EXPECT_EQ(heap.Picture(), "cxy|a|brm|..");
  heap.Cons('n');
  EXPECT_EQ(heap.Picture(), "cabm|r|n|.xy") << "m was black, so it floats";
  heap.Cons('o');
  heap.Cons('p');
  EXPECT_EQ(heap.Picture(), "cabno|r|p|ym");
}

TEST_F(States, ATreadRunsDryWhenFreeMeetsBottomTooSoon) {
  for (char name : {'m', 'n', 'o'}) heap.Cons(name);
  EXPECT_EQ(heap.Picture(), "abcxy|r|mno|");
  EXPECT_EQ(heap.Cons('p'), nullptr);
}

class Sizes : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(baker_init(&heap, 2, 16 << 20)); }
  void TearDown() override { baker_destroy(&heap); }

  void **Alloc(size_t size, size_t pointers) {
    return static_cast<void **>(baker_alloc(&heap, size, pointers));
  }

  baker heap{};
};

TEST_F(Sizes, EachPowerOfTwoHasATreadThatKeepsItsCells) {
  for (auto [size, tread] : {std::pair{0, 0}, {16, 0}, {17, 1}, {4096, 8}}) {
    EXPECT_EQ(baker_cell_of(Alloc(size, 0))->tread, tread) << size;
  }
  baker_flip(&heap);
  baker_flip(&heap);
  EXPECT_EQ(heap.treads[8].count[ARC_WHITE], 1U);
  size_t bytes = heap.heap_bytes;
  Alloc(2049, 0);
  EXPECT_EQ(heap.heap_bytes, bytes);
  baker_flip(&heap);
  baker_flip(&heap);
  Alloc(2048, 0);
  EXPECT_EQ(heap.heap_bytes, bytes + sizeof(baker_cell) + 2048);
  EXPECT_EQ(Alloc(32 << 20, 0), nullptr);
  EXPECT_EQ(Alloc(SIZE_MAX, 0), nullptr);
}

TEST_F(Sizes, ABigCellBlackensGradually) {
  constexpr size_t kFields = 1024;
  void **array = Alloc(kFields * sizeof(void *), kFields);
  baker_push_root(&heap, array);
  for (size_t i = 0; i < kFields; i++) array[i] = Alloc(16, 0);
  for (uint64_t flips = heap.flips; heap.flips == flips;) Alloc(16, 0);
  for (size_t i = 0; i < kFields / 4; i++) {
    ASSERT_EQ(heap.treads[0].count[ARC_GREY], 4 * i) << "2 x 16 bytes a time";
    Alloc(16, 0);
  }
}

// The bound. The live cells are a ring that hangs from one root.

size_t Derived(size_t live, size_t k) {
  return live + 2 * ((live + k - 1) / k);
}

// Whether a mutator that keeps up to `live` cells runs dry in twenty cycles'
// worth of allocation. Without `random` it keeps just that many, and replaces
// the oldest. With it the ring also shrinks, grows and is reordered.
bool RunsDry(unsigned k, size_t cells, size_t live, Random *random = nullptr) {
  Treadmill heap(k, cells);
  Cell *first = heap.Cons(0);
  first->car = first;
  baker_push_root(&heap, first);
  size_t length = 1, wanted = live, sum = 0;
  for (size_t name = 1; name < live + 20 * (live / k + 1); name++) {
    Cell *cell = heap.Cons(name);
    if (!cell) return true;
    Cell *last = heap.Root(0);
    cell->car = heap.Read(last->car);
    heap.roots[0] = last->car = cell;
    length++, sum += name;

    if (random && random->OneIn(live)) {
      wanted = random->OneIn(2) ? live : 1 + random->Below(live);
    }
    for (size_t hops = random ? random->Below(4) : 0; hops; hops--) {
      heap.roots[0] = cell = heap.Read(cell->car);
    }
    for (; length > wanted; length--) {
      Cell *dropped = heap.Read(cell->car);
      sum -= dropped->name;
      cell->car = heap.Read(dropped->car);
    }
  }

  Cell *cell = heap.Root(0);
  for (; length; length--, cell = heap.Read(cell->car)) sum -= cell->name;
  EXPECT_TRUE(cell == heap.Root(0) && sum == 0) << "a live cell was reused";
  EXPECT_TRUE(tread_check(&heap.treads[1]));
  return false;
}

class Bound : public testing::TestWithParam<unsigned> {
 protected:
  static constexpr std::array<size_t, 4> kLive = {9, 64, 1001, 4096};
  const unsigned k = GetParam();
};

TEST_P(Bound, TheDerivedSizeNeverRunsDry) {
  Random random(k);
  for (size_t live : kLive) {
    EXPECT_FALSE(RunsDry(k, Derived(live, k), live)) << live;
    for (int i = 0; i < 5; i++) {
      EXPECT_FALSE(RunsDry(k, Derived(live, k), live, &random)) << live;
    }
  }
}

TEST_P(Bound, OneCellFewerRunsDry) {
  for (size_t live : kLive) {
    EXPECT_TRUE(RunsDry(k, Derived(live, k) - 1, live)) << live;
  }
}

TEST_P(Bound, ThePapersSizeRunsDry) {
  for (size_t live : kLive) {
    EXPECT_TRUE(RunsDry(k, live + (live + k - 1) / k, live)) << live;
  }
}

// The papers flip when `free` meets `bottom`. The first cycle has then made
// every cell black, and the flip frees none, however big the heap.
TEST(LateFlip, FreesNothingInAHeapOfAnySize) {
  for (size_t cells : {100, 10000}) {
    Treadmill heap(0, cells);
    baker_push_root(&heap, heap.Cons('r'));
    while (heap.Count(ARC_WHITE)) heap.Cons('x');  // a grey root bars the flip
    ASSERT_TRUE(heap.Step());
    baker_flip(&heap);
    EXPECT_EQ(heap.Count(ARC_WHITE), 0U);
    EXPECT_EQ(heap.Count(ARC_ECRU), cells - 1);
  }
}

INSTANTIATE_TEST_SUITE_P(K, Bound, testing::Values(1, 2, 4, 8),
                         testing::PrintToStringParamName());

}  // namespace
