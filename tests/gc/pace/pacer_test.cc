/* The pacer and the idle watch, against simulated programs. */
#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "tests/support/c11.h"
extern "C" {
#include "gc/pace/idle.h"
#include "gc/pace/pacer.h"
}

namespace {

constexpr uint64_t kRefill = 64 * KIB;
constexpr uint64_t kNoLimit = 1024 * GIB;

struct Program {
  /* Live bytes at a position. All of them need scanning. */
  std::function<uint64_t(uint64_t)> live;
  /* Bytes that collector threads scan while the program allocates one. */
  std::function<double(uint64_t)> speed;
};

Program Steady(uint64_t live, double speed) {
  return {[=](uint64_t position) { return std::min(position, live); },
          [=](uint64_t) { return speed; }};
}

struct Outcome {
  uint64_t cycles = 0;
  uint64_t peak = 0;
  uint64_t assisted = 0;
  uint64_t biggest_assist = 0;
};

/* Collector threads scan one byte in a nanosecond, and assists take no time. */
class Simulation {
 public:
  explicit Simulation(pacer_rules rules) { pacer_.rules = rules; }

  /* Allocates `bytes` more, and returns what happened meanwhile. */
  Outcome Run(const Program &program, uint64_t bytes) {
    Outcome outcome;
    for (uint64_t end = position_ + bytes; position_ < end;) {
      position_ += kRefill;
      now_ += static_cast<uint64_t>(program.speed(position_) * kRefill);
      outcome.peak =
          std::max(outcome.peak, pacer_occupancy(&pacer_, position_));
      if (marking_) {
        Mark(program, outcome);
      } else if (position_ >= pacer_plan(&pacer_).trigger) {
        schedule_ = pacer_schedule(&pacer_, position_);
        record_ = {};
        record_.start = position_;
        record_.live = program.live(position_);
        record_.paced = marking_ = true;
        record_.gap = now_ - std::exchange(changed_at_, now_);
      }
    }
    return outcome;
  }

 private:
  void Mark(const Program &program, Outcome &outcome) {
    record_.work += static_cast<uint64_t>(program.speed(position_) * kRefill);
    uint64_t assist =
        std::min(schedule_assist(&schedule_, {position_, 0, record_.work, 0, 0},
                                 kRefill),
                 excess(record_.live, record_.work));
    record_.work += assist;
    record_.assisted += assist;
    outcome.assisted += assist;
    outcome.biggest_assist = std::max(outcome.biggest_assist, assist);
    if (record_.work < record_.live) return;
    record_.work = record_.live;
    record_.end = position_;
    record_.duration = now_ - std::exchange(changed_at_, now_);
    pacer_learn(&pacer_, record_);
    marking_ = false;
    outcome.cycles++;
  }

  pacer pacer_{};
  schedule schedule_{};
  marking_record record_{};
  uint64_t position_ = 0;
  uint64_t now_ = 0;
  uint64_t changed_at_ = 0;
  bool marking_ = false;
};

pacer_rules Rules(uint64_t growth = 100) {
  return {growth, 8 * MIB, kNoLimit, true, 0};
}

TEST(Pacer, ASteadyServiceNeverAssists) {
  for (uint64_t live : {16 * MIB, 200 * MIB, 2 * GIB}) {
    for (double speed : {3.0, 5.0, 20.0, 1000.0}) {
      Simulation simulation(Rules());
      simulation.Run(Steady(live, speed), 4 * live);
      Outcome outcome = simulation.Run(Steady(live, speed), 20 * live);
      EXPECT_GE(outcome.cycles, 20U);
      EXPECT_EQ(outcome.assisted, 0U) << live << " at " << speed;
    }
  }
}

TEST(Pacer, AFastCollectorStartsLateAndSoRunsLessOften) {
  auto cycles = [](double speed) {
    Simulation simulation(Rules());
    simulation.Run(Steady(100 * MIB, speed), GIB);
    return simulation.Run(Steady(100 * MIB, speed), 10000 * MIB).cycles;
  };
  EXPECT_LE(cycles(100), 120U);
  EXPECT_GE(cycles(3), 180U);
}

TEST(Pacer, StartsLateOnlyWhileYoungCyclesFreeMostOfWhatIsAllocated) {
  pacer state{};
  state.rules = Rules();
  marking_record record{};
  record.live = record.work = 100 * MIB;
  record.end = 40 * MIB;
  pacer_learn(&state, record);
  const plan without = pacer_plan(&state);
  for (int i = 0; i < 20; i++) pacer_learn_young(&state, MIB, 10 * KIB);
  EXPECT_GT(pacer_plan(&state).trigger, without.trigger + 25 * MIB);
  EXPECT_EQ(pacer_plan(&state).goal, without.goal);
  pacer_learn_young(&state, MIB, MIB);
  EXPECT_EQ(pacer_plan(&state).trigger, without.trigger);
}

TEST(Pacer, TheHeapStaysWithinItsGrowthAtAnySpeed) {
  const uint64_t live = 256 * MIB;
  for (uint64_t growth : {10, 25, 100, 400}) {
    for (double speed : {0.0, 0.1, 1.0, 2.0, 10.0}) {
      pacer_rules rules = Rules(growth);
      rules.concurrent = speed > 0;
      Outcome outcome = Simulation(rules).Run(Steady(live, speed), 30 * live);
      uint64_t room = live * growth / 100;
      EXPECT_LE(outcome.peak, live + room + room / 8) << growth << " " << speed;
      EXPECT_GE(outcome.peak, live + room / 2) << growth << " " << speed;
    }
  }
}

TEST(Pacer, AssistsDoNotGrowWithTheHeap) {
  for (uint64_t live : {64 * MIB, 4 * GIB}) {
    Simulation simulation(Rules());
    simulation.Run(Steady(live, 0.1), 4 * live);
    Outcome outcome = simulation.Run(Steady(live, 0.1), 10 * live);
    EXPECT_GT(outcome.assisted, live);
    EXPECT_LE(outcome.biggest_assist, 16 * kRefill);
  }
}

TEST(Pacer, AnAssistIsInProportionToTheAllocation) {
  pacer state{};
  state.rules = Rules();
  marking_record record{};
  record.live = record.work = GIB;
  pacer_learn(&state, record);
  schedule terms = pacer_schedule(&state, pacer_plan(&state).trigger);
  progress behind = {terms.plan.goal, 0, 0, 0, 0};
  uint64_t small = schedule_assist(&terms, behind, 8 * KIB);
  EXPECT_GT(small, 0U);
  EXPECT_NEAR(schedule_assist(&terms, behind, 800 * KIB), 100 * small, 100);
  behind.spared = 0.9;
  EXPECT_NEAR(schedule_assist(&terms, behind, 80 * KIB), small, 10)
      << "most of it does not move the position";
  /* Another thread's huge object moves the goal out by more than its size. */
  progress credited = {terms.plan.goal + 4 * GIB, 6 * GIB, 0, 0, 0};
  EXPECT_LT(schedule_assist(&terms, credited, 8 * KIB), small / 10);
  EXPECT_GT(schedule_hard_goal(&terms, credited), credited.position);
}

TEST(Pacer, StopsAssistingSoonAfterTheProgramSpeedsUp) {
  const uint64_t live = 200 * MIB;
  Simulation simulation(Rules());
  simulation.Run(Steady(live, 1000), 10 * live);
  EXPECT_GT(simulation.Run(Steady(live, 3), 3 * live).assisted, 0U);
  EXPECT_EQ(simulation.Run(Steady(live, 3), 20 * live).assisted, 0U);
}

TEST(Pacer, StartsLateWhileOutrunAndEarlyAgainOnceTheProgramSlowsDown) {
  const uint64_t live = 200 * MIB;
  Simulation simulation(Rules());
  simulation.Run(Steady(live, 0.5), 4 * live);
  EXPECT_LE(simulation.Run(Steady(live, 0.5), 20 * live).cycles, 28U);
  for (int cycles = 0; cycles < 2;) {
    cycles += simulation.Run(Steady(live, 4), kRefill).cycles;
  }
  EXPECT_EQ(simulation.Run(Steady(live, 4), 10 * live).assisted, 0U);
}

TEST(Pacer, TheTriggerHasNoCliff) {
  for (uint64_t sleeps : {0, 200, 1000}) {
    uint64_t before = 0;
    for (uint64_t end = MIB; end < 400 * MIB; end += end / 100) {
      pacer state{};
      state.rules = Rules();
      marking_record record{};
      record.live = record.work = 100 * MIB;
      for (int i = 0; i < 2; i++) pacer_learn(&state, record);
      record.end = end;
      pacer_learn(&state, record);
      pacer_learn_sleeps(&state, sleeps, 0);
      const plan next = pacer_plan(&state);
      const uint64_t runway = next.goal - next.trigger;
      if (before) {
        ASSERT_NEAR(runway, before, MIB) << end << " " << sleeps;
      }
      before = runway;
    }
  }
}

TEST(Pacer, TheSleepsThatCyclesCauseMakeNoService) {
  // Ten cycles between two measurements, which are 50 ms apart.
  auto stretch = [](uint64_t sleeps) {
    pacer state{};
    state.rules = Rules();
    marking_record record{};
    record.live = record.work = MIB;
    for (int cycle = 1; cycle <= 1000; cycle++) {
      pacer_learn(&state, record);
      if (cycle % 10 == 0) pacer_learn_sleeps(&state, sleeps, 50 * MILLISECOND);
    }
    return pacer_plan(&state).stretch;
  };
  EXPECT_EQ(stretch(50), 0U);
  EXPECT_GT(stretch(100), 0U);
}

TEST(Pacer, AFrugalOneGivesNoStretch) {
  pacer state{};
  state.rules = Rules();
  pacer_learn_sleeps(&state, 1000, 0);
  pacer_learn_lull(&state);
  EXPECT_GT(pacer_plan(&state).stretch, 0U);
  state.is_frugal = true;
  EXPECT_EQ(pacer_plan(&state).stretch, 0U);
}

TEST(Pacer, ATinyHeapCollectsAboutOnceForEachHeapMin) {
  Outcome outcome = Simulation(Rules()).Run(Steady(10 * KIB, 5), 800 * MIB);
  EXPECT_GE(outcome.cycles, 100U);
  EXPECT_LE(outcome.cycles, 125U);
}

TEST(Pacer, CollectsHarderNearTheLimitAndStaysBelowIt) {
  const uint64_t live = 200 * MIB;
  pacer_rules rules = Rules();
  Outcome roomy = Simulation(rules).Run(Steady(live, 1), 20 * live);
  rules.heap_limit = live * 3 / 2;
  Outcome tight = Simulation(rules).Run(Steady(live, 1), 20 * live);
  EXPECT_GT(roomy.peak, rules.heap_limit);
  EXPECT_LT(tight.peak, rules.heap_limit);
  EXPECT_GT(tight.cycles, 2 * roomy.cycles);
}

TEST(Pacer, UnusableHolesTakeUpToHalfTheRoom) {
  auto goal = [](uint64_t fragmented) {
    pacer state{};
    state.rules = Rules();
    marking_record record{};
    record.live = 100 * MIB;
    record.fragmented = fragmented;
    pacer_learn(&state, record);
    return pacer_plan(&state).goal_bytes;
  };
  EXPECT_EQ(goal(0), 200 * MIB);
  EXPECT_EQ(goal(20 * MIB), 180 * MIB);
  EXPECT_EQ(goal(GIB), 150 * MIB);
}

struct Watched {
  std::vector<uint64_t> cycles; /* seconds */
  unsigned looks = 0;
};

/* An hour of a program that has allocated `burst`, keeps `live` of it, and goes
   on at `rate` bytes a second. The watch is consulted only when it asked. */
Watched WatchAnHour(uint64_t burst, uint64_t live, uint64_t rate) {
  Watched watched;
  idle_watch watch{};
  idle_advice advice = {false, 0, 0};
  idle_facts facts = {0, 0, burst, burst, 8 * MIB};
  for (uint64_t second = 1; second <= 3600; second++) {
    facts.now = second * SECOND;
    facts.position += rate;
    facts.occupancy += rate;
    while (facts.now >= advice.look_again || facts.position >= advice.alarm) {
      watched.looks++;
      advice = idle_consult(&watch, facts);
      if (!advice.collect) continue;
      watched.cycles.push_back(second);
      facts.last_cycle = facts.now;
      facts.occupancy = live;
    }
  }
  return watched;
}

TEST(Idle, CollectsOnceAfterABurstAndThenSleepsForGood) {
  Watched watched = WatchAnHour(GIB, MIB, 0);
  ASSERT_EQ(watched.cycles.size(), 1U);
  EXPECT_LE(watched.cycles[0], 4U);
  EXPECT_LE(watched.looks, 5U);
}

TEST(Idle, LeavesATinyHeapAlone) {
  EXPECT_TRUE(WatchAnHour(100 * KIB, 0, 0).cycles.empty());
}

TEST(Idle, LooksAtABigHeapEverMoreRarely) {
  std::vector<uint64_t> cycles = WatchAnHour(GIB, GIB, 0).cycles;
  ASSERT_GE(cycles.size(), 8U);
  EXPECT_EQ(cycles[1] - cycles[0], 4U);
  EXPECT_EQ(cycles[2] - cycles[1], 8U);
  EXPECT_EQ(cycles.back() - cycles[cycles.size() - 2], 128U);
}

TEST(Idle, AddsFewCyclesToAProgramThatAllocatesSlowly) {
  for (uint64_t rate : {KIB, 100 * KIB, MIB}) {
    size_t cycles = WatchAnHour(200 * MIB, 200 * MIB, rate).cycles.size();
    EXPECT_GE(cycles, 3600U / 128);
    EXPECT_LE(cycles, 3600U / 128 + 8) << rate;
  }
}

}  // namespace
