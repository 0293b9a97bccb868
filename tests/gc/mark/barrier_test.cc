/* The barrier's slow path, and the verifier that misses it. */
#include <utility>

#include "tests/gc/mark/fixture.h"

namespace {

class Barrier : public Marking {
 protected:
  /* Moves the only pointer to a tree out of a cell that is still to be scanned
     and into one that has been. Returns the tree. */
  Cells HideATree() {
    Cells tree = Tree(3);
    holder_ = Allocate(64);
    uintptr_t grey = ArrayOf({tree[0]});
    Begin({holder_});
    marking_set_barrier(&marking_, true);
    Drain();
    Shade({grey});
    Words(holder_)[5] = std::exchange(Words(grey)[0], 0);
    return tree;
  }

  uintptr_t holder_ = 0;
};

TEST_F(Barrier, SavesAnObjectThatIsLostWithoutIt) {
  Cells lost = HideATree();
  Finish();
  EXPECT_EQ(CountAllocated(lost), 0U);

  Cells saved = HideATree();
  barrier_shade(&marking_, &self_, Words(saved[0]));
  Finish();
  EXPECT_EQ(CountAllocated(saved), saved.size());
}

TEST_F(Barrier, SavesAnObjectAmongCopiedWords) {
  Cells saved = HideATree();
  barrier_copied(&marking_, &self_, {holder_ + 3, holder_ + 6 * WORD});
  Finish();
  EXPECT_EQ(CountAllocated(saved), saved.size());
}

/* After mark termination, new cells are black but the barrier is off. */
TEST_F(Barrier, OfTheLibraryShadesOnlyWhileTheFlagIsUp) {
  uintptr_t cell = Allocate(16);
  Begin({});
  for (int up : {0, 1}) {
    marking_set_barrier(&marking_, up);
    barrier_shade(&marking_, &self_, Words(cell));
    EXPECT_EQ(IsBlack(cell), up != 0);
  }
  Finish();
}

class Verifier : public Barrier {
 protected:
  void SetUp() override {
    Barrier::SetUp();
    marking_.verifier = verifier_create(&heap_, true);
    roots_add(&roots_, root_new(RangeOf(&holder_, 1)));
  }

  void Check() {
    Drain();
    verifier_check(marking_.verifier, &roots_, nullptr, nullptr, nullptr);
  }
};

TEST_F(Verifier, AccusesAPlainStoreUntilTheBarrierHasSeenIt) {
  Cells tree = HideATree();
  EXPECT_DEATH(Check(), "missing ecru_store.*offset 40.*would now be lost");
  Shade({tree[0]});
  EXPECT_DEATH(Check(), "missing ecru_store.*survives only by luck");
  barrier_shade(&marking_, &self_, Words(tree[0]));
  Check();
}

/* A list whose cells are neighbours, each with a leaf that lies elsewhere. */
class VerifiedWindows : public Verifier {
 protected:
  void SetUp() override {
    Verifier::SetUp();
    Cells cells = AllocateMany(500, 16);
    for (size_t i = 0; i < cells.size(); i++) {
      if (i) Words(cells[i - 1])[0] = cells[i];
      Words(cells[i])[1] = Allocate(32, ECRU_ABI_DATA);
    }
    holder_ = cells[0];
    DropCache();
  }

  void MarkWith(closure_fn *walk, bool plain_stores = false) {
    marking_.closure = walk;
    verifier_reset(marking_.verifier);
    if (plain_stores) verifier_allow_plain_stores(marking_.verifier);
    Begin({holder_});
    Check();
    Finish();
  }
};

TEST_F(VerifiedWindows, RaiseNoAlarmWithEitherWalk) {
  static closure_fn *walk;
  static unsigned windows;
  for (closure_fn *real : {closure_portable, closure_choose()}) {
    walk = real;
    windows = 0;
    MarkWith([](const closure_window *window, uint64_t from, uint64_t open) {
      windows++;
      return walk(window, from, open);
    });
    EXPECT_GE(windows, 500U / CLOSURE_CELLS);
  }
}

TEST_F(VerifiedWindows, ShowAWalkThatDropsAPointer) {
  closure_fn *faulty = [](const closure_window *window, uint64_t from,
                          uint64_t open) {
    closure found = closure_portable(window, from, open);
    found.leaving &= found.leaving - 1;
    return found;
  };
  for (bool plain_stores : {false, true}) {
    EXPECT_DEATH(MarkWith(faulty, plain_stores), "would now be lost");
  }
}

TEST_F(Verifier, ExcusesAStaleWordThatPointsBeyondTheHeap) {
  holder_ = Allocate(16);
  uintptr_t stale = Words(holder_)[0] = arena_bounds(&heap_.arena).end + MIB;
  verifier_reset(marking_.verifier);
  Begin({holder_});
  Drain();
  uintptr_t big = Allocate(16 * MIB, ECRU_ABI_DATA);
  ASSERT_EQ(Find(stale), big);
  Check();
}

}  // namespace
