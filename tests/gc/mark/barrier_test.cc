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
  barrier_stored(&marking_, &self_, saved[0]);
  Finish();
  EXPECT_EQ(CountAllocated(saved), saved.size());
}

TEST_F(Barrier, SavesAnObjectAmongCopiedWords) {
  Cells saved = HideATree();
  barrier_copied(&marking_, &self_, {holder_ + 3, holder_ + 6 * WORD});
  Finish();
  EXPECT_EQ(CountAllocated(saved), saved.size());
}

/* After the verdict, new cells are black but the barrier is off. */
TEST_F(Barrier, OfTheLibraryShadesOnlyWhileTheFlagIsUp) {
  uintptr_t cell = Allocate(16);
  Begin({});
  for (int up : {0, 1}) {
    barrier_ = up;
    barrier_if_on(&marking_, &self_, Words(cell));
    EXPECT_EQ(IsBlack(cell), up != 0);
  }
  Finish();
}

class Verifier : public Barrier {
 protected:
  void SetUp() override {
    Barrier::SetUp();
    marking_.verifier = verifier_create(&heap_);
    roots_add(&roots_, root_new(RangeOf(&holder_, 1)));
  }

  void Check() {
    Drain();
    verifier_check(marking_.verifier, &roots_, nullptr);
  }
};

TEST_F(Verifier, AccusesAPlainStoreUntilTheBarrierHasSeenIt) {
  Cells tree = HideATree();
  EXPECT_DEATH(Check(), "missing ecru_store.*offset 40.*would now be lost");
  Shade({tree[0]});
  EXPECT_DEATH(Check(), "missing ecru_store.*survives only by luck");
  barrier_stored(&marking_, &self_, tree[0]);
  Check();
}

}  // namespace
