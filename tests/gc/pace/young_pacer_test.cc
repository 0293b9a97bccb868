#include <gtest/gtest.h>

#include "tests/support/c11.h"
extern "C" {
#include "gc/base/common.h"
#include "gc/pace/young_pacer.h"
}

namespace {

class YoungPacer : public testing::Test {
 protected:
  uint64_t Size() { return young_pacer_size(&pacer_, old_); }

  // One young cycle of a program that allocates a byte each nanosecond.
  bool Cycle(double survival, uint64_t fixed_ns) {
    const auto promoted = static_cast<uint64_t>(survival * 1.0 * Size());
    const bool wholesale = 2 * promoted > young_pacer_budget(&pacer_);
    return young_pacer_learn(&pacer_,
                             {Size(), promoted, 2 * promoted, wholesale,
                              fixed_ns, fixed_ns + promoted / 4, Size()},
                             old_);
  }

  void Run(int cycles, double survival, uint64_t fixed_ns) {
    while (cycles--) ASSERT_TRUE(Cycle(survival, fixed_ns));
  }

  young_pacer pacer_ = {
      {YOUNG_AUTO, 64 * GIB, 200 * MICROSECOND, false}, 0, 0, 0, false};
  old_generation old_ = {GIB, GIB, 2 * SECOND, GIB};
};

TEST_F(YoungPacer, TriesOnlyIfAFullMarkingHasMuchToDo) {
  EXPECT_FALSE(young_pacer_try(&pacer_, {GIB, 10 * KIB, MILLISECOND, GIB}));
  EXPECT_TRUE(young_pacer_try(&pacer_, old_));
}

TEST_F(YoungPacer, SpacesCyclesByTheirFixedCost) {
  young_pacer_try(&pacer_, old_);
  Run(50, 0.001, MICROSECOND);
  EXPECT_EQ(Size(), MIB);
  Run(50, 0.001, 900 * MICROSECOND);
  EXPECT_GT(Size(), 16 * MIB);
}

TEST_F(YoungPacer, KeepsTheSurvivorsWithinTheBudget) {
  young_pacer_try(&pacer_, old_);
  Run(100, 0.05, 300 * MICROSECOND);
  EXPECT_LT(Size() / 10, young_pacer_budget(&pacer_));
}

TEST_F(YoungPacer, OutlastsABurstOfSurvivorsButNotALongOne) {
  young_pacer_try(&pacer_, old_);
  Run(50, 0.001, MICROSECOND);
  Run(3, 0.9, MICROSECOND);
  int more = 0;
  while (more < 100 && Cycle(0.9, MICROSECOND)) more++;
  EXPECT_LT(more, 20);
}

TEST_F(YoungPacer, GivesUpWhereFullMarkingIsCheaperThanItsStops) {
  old_.mark_ns = SECOND / 20;
  young_pacer_try(&pacer_, old_);
  int cycles = 0;
  while (cycles < 100 && Cycle(0.05, 20 * MICROSECOND)) cycles++;
  EXPECT_LT(cycles, 5);
}

TEST_F(YoungPacer, RestsLongerAfterEachVainTryUpToABound) {
  std::vector<uint64_t> rests;
  for (int i = 0; i < 20; i++) {
    young_pacer_try(&pacer_, old_);
    EXPECT_LT(Size(), MIB);
    ASSERT_FALSE(Cycle(0.9, MICROSECOND));
    rests.push_back(young_pacer_rest(&pacer_));
  }
  EXPECT_GT(rests[2], rests[1]);
  EXPECT_LE(rests.back(), old_.room);
}

TEST_F(YoungPacer, GivenSizeHoldsWhateverSurvivesButNotNearTheLimit) {
  pacer_.rules.size = 32 * MIB;
  Run(20, 1, SECOND);
  EXPECT_EQ(Size(), 32 * MIB);
  pacer_.rules.heap_limit = 64 * MIB;
  EXPECT_LT(Size(), 8 * MIB);
}

TEST_F(YoungPacer, ChargesSomethingEvenIfNothingSurvives) {
  EXPECT_GT(young_pacer_charge({MIB, 0, 0, false, 0, 0, 0}), 0U);
  EXPECT_EQ(young_pacer_charge({MIB, MIB, 0, true, 0, 0, 0}), MIB);
}

}  // namespace
