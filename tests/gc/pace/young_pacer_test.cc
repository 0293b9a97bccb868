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

  bool Try(young_rest rest = {}) {
    return young_pacer_try(&pacer_, rest, old_);
  }

  // One young cycle of a program that allocates a byte each nanosecond.
  bool Cycle(double survival, uint64_t fixed_ns) {
    uint64_t size = Size();
    auto promoted = static_cast<uint64_t>(survival * 1.0 * size);
    const bool wholesale = 2 * promoted > young_pacer_budget(&pacer_);
    if (wholesale) promoted = size += Delays(old_.room);
    const uint64_t work =
        wholesale ? young_pacer_budget(&pacer_) : 2 * promoted;
    const bool goes_on = young_pacer_learn(
        &pacer_,
        {size, size, promoted, size - promoted, work, work / 256, wholesale,
         fixed_ns, fixed_ns + work / 8, size},
        old_);
    young_pacer_note_finished(&pacer_);
    return goes_on;
  }

  void Run(int cycles, double survival, uint64_t fixed_ns) {
    while (cycles--) ASSERT_TRUE(Cycle(survival, fixed_ns));
  }

  // Undoes young cycles until the pacer refuses, and returns the bytes delayed.
  uint64_t Delays(uint64_t headroom) {
    uint64_t total = 0;
    while (uint64_t delay = young_pacer_delay(&pacer_, old_, headroom)) {
      total += delay;
      young_pacer_note_undone(&pacer_, 200 * MICROSECOND, delay);
    }
    return total;
  }

  void SetUp() override {
    pacer_.rules = {YOUNG_AUTO, 64 * GIB, 200 * MICROSECOND, false};
  }

  young_pacer pacer_ = {};
  old_generation old_ = {GIB, GIB, 2 * SECOND, GIB, 0, false};
};

TEST_F(YoungPacer, TriesOnlyIfAFullMarkingHasMuchToDo) {
  EXPECT_FALSE(young_pacer_try(&pacer_, {},
                               {GIB, 10 * KIB, MILLISECOND, GIB, 0, false}));
  EXPECT_FALSE(
      young_pacer_try(&pacer_, {}, {GIB, GIB, SECOND, GIB, 64 * MIB, false}))
      << "the roots";
  EXPECT_TRUE(Try());
}

TEST_F(YoungPacer, SpacesCyclesByTheirFixedCost) {
  Try();
  Run(50, 0.001, MICROSECOND);
  EXPECT_EQ(Size(), MIB);
  Run(50, 0.001, 900 * MICROSECOND);
  EXPECT_GT(Size(), 16 * MIB);
}

TEST_F(YoungPacer, KeepsTheSurvivorsWithinTheBudget) {
  Try();
  Run(100, 0.05, 300 * MICROSECOND);
  EXPECT_LT(Size() / 10, young_pacer_budget(&pacer_));
}

TEST_F(YoungPacer, OutlastsABurstOfSurvivorsButNotALongOne) {
  Try();
  Run(1000, 0.001, MICROSECOND);
  Run(3, 0.9, MICROSECOND);
  int more = 0;
  while (more < 100 && Cycle(0.9, MICROSECOND)) more++;
  EXPECT_LT(more, 20);
}

TEST_F(YoungPacer, GivesUpWhereFullMarkingIsCheaperThanItsStops) {
  old_.mark_ns = SECOND / 20;
  Try();
  int cycles = 0;
  while (cycles < 100 && Cycle(0.05, 20 * MICROSECOND)) cycles++;
  EXPECT_LT(cycles, 10);
}

TEST_F(YoungPacer, RestsLongerAfterEachVainTryUpToABound) {
  std::vector<uint64_t> rests;
  for (int i = 0; i < 20; i++) {
    Try();
    EXPECT_LT(Size(), MIB);
    ASSERT_FALSE(Cycle(0.9, MICROSECOND));
    rests.push_back(young_pacer_rest(&pacer_));
  }
  EXPECT_GT(rests[2], rests[1]);
  EXPECT_LE(rests.back(), old_.room);
}

TEST_F(YoungPacer, RestsNoLongerWhileTheHeapGrows) {
  old_.growing = true;
  for (int i = 0; i < 20; i++) {
    Try();
    ASSERT_FALSE(Cycle(0.9, MICROSECOND));
    EXPECT_LE(young_pacer_rest(&pacer_), 8 * MIB);
  }
}

TEST_F(YoungPacer, ASlowProgramIsSparedVainTriesForSeconds) {
  const young_rest slow = {8 * MIB, SECOND / 2, SECOND, false};
  EXPECT_TRUE(Try(slow)) << "none has been vain yet";
  ASSERT_FALSE(Cycle(0.9, MICROSECOND));
  EXPECT_FALSE(Try(slow));
  EXPECT_TRUE(Try({8 * MIB, SECOND / 2, 10 * SECOND, false}));
  EXPECT_TRUE(Try({8 * MIB, 10 * MILLISECOND, SECOND, false}));
}

TEST_F(YoungPacer, AssistsCutARestShortOnlyWhileTheHeapGrows) {
  Try();
  ASSERT_FALSE(Cycle(0.9, MICROSECOND));
  old_.growing = false;
  EXPECT_EQ(young_pacer_assists_worth_a_try(&pacer_, old_), UINT64_MAX);
  old_.growing = true;
  EXPECT_LE(young_pacer_assists_worth_a_try(&pacer_, old_), 5 * MILLISECOND);
  EXPECT_FALSE(Try({100 * KIB, 10 * MILLISECOND, SECOND, false}));
  EXPECT_TRUE(Try({100 * KIB, 10 * MILLISECOND, SECOND, true}))
      << "the assists are why it allocates slowly";
}

TEST_F(YoungPacer, ShrinksIfSweepingMakesTheStopLong) {
  Try();
  Run(50, 0.001, 900 * MICROSECOND);
  const uint64_t size = Size();
  ASSERT_TRUE(
      young_pacer_learn(&pacer_,
                        {size, size, 0, size, 0, 0, false, 100 * MICROSECOND,
                         MILLISECOND, 2 * MILLISECOND},
                        old_));
  EXPECT_LT(Size(), size);
}

TEST_F(YoungPacer, ExpectsWhatThreadsHaveHandedBackUnused) {
  Try();
  ASSERT_TRUE(young_pacer_learn(
      &pacer_, {MIB, 20 * MIB, 0, MIB, 0, 0, false, 0, 0, MILLISECOND}, old_));
  EXPECT_EQ(pacer_.unused, 19 * MIB);
}

TEST_F(YoungPacer, TracesLargeRequestsOnlyWhereFullCyclesAreDear) {
  // Every young cycle meets a megabyte in flight, with no entry for it.
  auto request = [&] {
    const uint64_t size = Size(), budget = young_pacer_budget(&pacer_);
    const bool wholesale = size <= MIB || budget < 2 * MIB;
    const uint64_t promoted = wholesale ? size : MIB;
    const uint64_t work = std::min(budget, 2 * MIB);
    return young_pacer_learn(&pacer_,
                             {size, size, promoted, size - promoted, work, 0,
                              wholesale, 0, work / 3, size / 2},
                             old_);
  };
  old_ = {128 * MIB, 128 * MIB, SECOND, 128 * MIB, 0, false};
  Try();
  for (int i = 0; i < 100; i++) ASSERT_TRUE(request()) << i;
  EXPECT_GT(Size(), 32 * MIB);
  EXPECT_LT(young_pacer_budget(&pacer_), 5 * MIB);

  old_.mark_ns = 20 * MILLISECOND;
  Try();
  EXPECT_FALSE(request());
}

TEST_F(YoungPacer, ProbeThatSawTooLittleIsRepeatedLarger) {
  Try();
  const uint64_t first = Size();
  ASSERT_TRUE(young_pacer_learn(
      &pacer_, {first, first, 2 * KIB, KIB, 4 * KIB, 0, false, 0, 0, 0}, old_));
  EXPECT_GT(Size(), first);
  EXPECT_FALSE(Cycle(0.5, MICROSECOND)) << "it is still a probe";
}

TEST_F(YoungPacer, WaitsForABurstToDieOnlyWithMemoryToSpare) {
  Try();
  EXPECT_EQ(Delays(GIB), 0U) << "a probe";
  Run(10, 0.001, MICROSECOND);
  const uint64_t roomy = Delays(GIB);
  EXPECT_GT(roomy, 32 * MIB);
  EXPECT_LT(roomy, old_.live / 8);
  Run(1, 0.001, MICROSECOND);
  EXPECT_LE(Delays(0), 8 * MIB);
}

TEST_F(YoungPacer, GrowsToTheSizeThatOutlastedABurst) {
  Try();
  Run(10, 0.001, MICROSECOND);
  young_pacer_note_undone(&pacer_, 200 * MICROSECOND, 8 * MIB);
  ASSERT_TRUE(young_pacer_learn(
      &pacer_, {9 * MIB, 9 * MIB, 0, 9 * MIB, 0, 0, false, 0, 0, 9 * MIB},
      old_));
  EXPECT_EQ(Size(), 9 * MIB);
}

TEST_F(YoungPacer, GivenSizeHoldsWhateverSurvivesButNotNearTheLimit) {
  pacer_.rules.size = 32 * MIB;
  Run(20, 1, SECOND);
  EXPECT_EQ(Size(), 32 * MIB);
  pacer_.rules.heap_limit = 64 * MIB;
  EXPECT_LT(Size(), 8 * MIB);
}

TEST_F(YoungPacer, ChargesSomethingEvenIfNothingSurvives) {
  EXPECT_GT(young_pacer_charge({MIB, MIB, 0, MIB, 0, 0, false, 0, 0, 0}), 0U);
  EXPECT_EQ(young_pacer_charge({MIB, MIB, MIB, 0, 0, 0, true, 0, 0, 0}), MIB);
}

}  // namespace
