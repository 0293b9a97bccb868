/* The pacer, against a simulated service that has no CPU to spare for long. */
#include <gtest/gtest.h>

#include <algorithm>
#include <utility>

#include "tests/support/c11.h"
extern "C" {
#include "gc/pace/pacer.h"
#include "gc/pace/quota.h"
}

namespace {

constexpr uint64_t kLive = 200 * MIB;

struct Outcome {
  uint64_t cycles = 0;
  uint64_t peak = 0;
  double worst_ms = 0; /* that a request has waited in the queue */
};

/* Two CPUs, a millisecond at a time. Requests allocate half a byte in each
   nanosecond of theirs, and scanning a byte takes one. The collector thread has
   what they leave of the CPUs, up to one. At the hard goal requests wait. */
class Service {
 public:
  explicit Service(uint64_t limit = 1024 * GIB) {
    pacer_.rules = {100, 8 * MIB, limit, true, 0};
    Run(0.2, 20);
  }

  /* `load` is the share of the CPUs that the requests need. */
  Outcome Run(double load, double seconds) {
    outcome_ = {};
    for (int tick = 0; tick < seconds * 1000; tick++) Tick(load);
    return outcome_;
  }

  void RunCycles(double load, uint64_t cycles) {
    for (outcome_ = {}; outcome_.cycles < cycles;) Tick(load);
  }

  void ShedLoad() { queue_ = 0; }

 private:
  static constexpr double kCpu = 2 * MILLISECOND;
  static constexpr double kBytesPerNs = 0.5;

  progress Progress() const {
    return {position_, 0, record_.work, pacer_plan(&pacer_).stretch, 0};
  }

  /* The time that threads assist, for each unit of their own. */
  double AssistRatio() const {
    if (!marking_) return 0;
    const double asked = kBytesPerNs / (64 * KIB) * 1.0 *
                         schedule_assist(&schedule_, Progress(), 64 * KIB);
    const double respite = schedule_respite(&schedule_, Progress());
    return respite > 0 ? std::min(asked, 1 / respite) : asked;
  }

  void Tick(double load) {
    now_ += MILLISECOND;
    queue_ += load * kCpu;
    const bool stalled =
        marking_ && position_ >= schedule_hard_goal(&schedule_, Progress());
    const double ratio = AssistRatio();
    const double served = stalled ? 0 : std::min(queue_, kCpu / (1 + ratio));
    const double assists = stalled ? kCpu / 2 : served * ratio;
    queue_ -= served;
    position_ += static_cast<uint64_t>(served * kBytesPerNs);
    pacer_learn_sleeps(&pacer_, queue_ > 0 ? 0 : 10, MILLISECOND);
    outcome_.worst_ms = std::max(outcome_.worst_ms, queue_ / kCpu);
    outcome_.peak =
        std::max(outcome_.peak, pacer_occupancy(&pacer_, position_));
    if (marking_) {
      Mark(assists, std::clamp(kCpu - served - assists, 0.0, kCpu / 2));
    } else if (position_ >= pacer_plan(&pacer_).trigger) {
      Start();
    }
  }

  void Start() {
    schedule_ = pacer_schedule(&pacer_, position_);
    record_ = {};
    record_.start = position_;
    record_.live = std::min(position_, kLive);
    record_.gap = now_ - std::exchange(changed_at_, now_);
    record_.paced = marking_ = true;
  }

  void Mark(double assists, double idle) {
    record_.assisted += static_cast<uint64_t>(assists);
    record_.work += static_cast<uint64_t>(assists + idle);
    record_.busy_ns = record_.work;
    if (record_.work < record_.live) return;
    record_.end = position_;
    record_.duration = now_ - std::exchange(changed_at_, now_);
    pacer_learn(&pacer_, record_);
    marking_ = false;
    outcome_.cycles++;
  }

  pacer pacer_{};
  schedule schedule_{};
  marking_record record_{};
  Outcome outcome_;
  uint64_t position_ = 0;
  uint64_t now_ = 0;
  uint64_t changed_at_ = 0;
  double queue_ = 0; /* nanoseconds of work */
  bool marking_ = false;
};

TEST(Service, NoRequestQueuesAfterAStepUpOrDown) {
  Service service;
  for (double load : {0.05, 0.55, 0.1, 0.4, 0.6, 0.02, 0.5}) {
    EXPECT_EQ(service.Run(load, 10).worst_ms, 0) << load;
  }
}

TEST(Service, StaysWithinItsGrowthWhileIdleTimeSuffices) {
  Service service;
  EXPECT_LE(service.Run(0.2, 20).peak, 2 * kLive + kLive / 8);
}

TEST(Service, SpendsMemoryBeforeLatencyButNotPastTheLimit) {
  Service roomy;
  const Outcome spent = roomy.Run(0.62, 20);
  EXPECT_EQ(spent.worst_ms, 0);
  EXPECT_GT(spent.peak, 5 * kLive / 2);
  EXPECT_LE(roomy.Run(0.2, 5).cycles, 30U);
  EXPECT_LE(roomy.Run(0.2, 5).peak, 2 * kLive + kLive / 8)
      << "it is given back";

  Service tight(2 * kLive);
  const Outcome held = tight.Run(0.62, 20);
  EXPECT_GT(held.worst_ms, 10);
  EXPECT_LT(held.peak, 2 * kLive);
}

TEST(Service, ABurstQueuesLittleMoreThanItsOwnExcess) {
  Service service;
  for (int burst = 0; burst < 40; burst++) {
    service.Run(0.3, 0.5 + burst * 0.013);
    /* With no collector, the last of it would wait 25 ms. */
    EXPECT_LE(service.Run(1.5, 0.05).worst_ms, 45) << burst;
  }
}

TEST(Service, RecoversFromAnOverloadWithinTwoCycles) {
  for (double seconds : {0.3, 2.0, 2.1, 2.2, 30.0, 30.1, 30.2}) {
    Service service;
    ASSERT_EQ(service.Run(0.5, 5).worst_ms, 0);
    const Outcome overload = service.Run(2, seconds);
    EXPECT_GT(overload.worst_ms, 100);
    EXPECT_LE(overload.peak, 6 * kLive);
    service.ShedLoad();
    service.RunCycles(0.5, 2);
    EXPECT_EQ(service.Run(0.5, 10).worst_ms, 0) << seconds;
  }
}

TEST(Service, BecomesABatchProgramIfItNeverSleepsAgain) {
  Service service;
  service.Run(2, 30);
  EXPECT_LE(service.Run(2, 10).peak, 2 * kLive + kLive / 8);
}

TEST(Service, ALullEarnsTheStretchOfOneMarking) {
  pacer state{};
  state.rules = {100, 8 * MIB, 1024 * GIB, true, 0};
  marking_record record{};
  record.live = record.work = kLive;
  pacer_learn(&state, record);
  EXPECT_EQ(pacer_plan(&state).stretch, 0U);
  pacer_learn_lull(&state);
  EXPECT_EQ(pacer_plan(&state).stretch, 2 * kLive);
  pacer_learn(&state, record);
  EXPECT_EQ(pacer_plan(&state).stretch, 0U);
}

/* The most CPU time used in any period of 100 ms, by a program that keeps
   `busy` CPUs busy and a collector thread that always has work. */
double PeakCpus(double quota, double busy) {
  quota_watch watch{};
  uint64_t used = 0, used_before = 0, peak = 0, rests_until = 0;
  const uint64_t turn = 100 * MICROSECOND, period = 100 * MILLISECOND;
  for (uint64_t now = turn; now <= 2 * SECOND; now += turn) {
    used += static_cast<uint64_t>(busy * turn);
    if (now >= rests_until) {
      used += turn;
      if (quota_wants_reading(&watch, now)) {
        quota_read(&watch, static_cast<uint64_t>(quota * SECOND), now, used);
      }
      if (quota_wants_rest(&watch)) rests_until = now + QUOTA_REST;
    }
    if (now % period == 0) {
      peak = std::max(peak, used - std::exchange(used_before, used));
    }
  }
  return 1.0 * peak / period;
}

TEST(Quota, CollectorThreadsTakeWhatTheProgramLeavesAndNoMore) {
  for (double quota : {0.5, 1.0, 1.5}) {
    for (double share : {0.0, 0.5, 0.75}) {
      const double peak = PeakCpus(quota, share * quota);
      EXPECT_LT(peak, quota) << quota << " " << share;
      EXPECT_GT(peak, std::min(0.9, 0.6 * quota)) << quota << " " << share;
    }
  }
}

}  // namespace
