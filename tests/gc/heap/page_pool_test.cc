/* The page pool, and the plan by which its pages go back to the kernel. */
#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <thread>
#include <vector>

#include "tests/support/heap_fixture.h"
#include "tests/support/seeded.h"
extern "C" {
#include "gc/heap/release.h"
}

namespace {

class PagePool : public HeapFixture {
 protected:
  void TearDown() override {
    EXPECT_TRUE(SetsAreSound());
    HeapFixture::TearDown();
  }

  bool SetsAreSound() {
    return span_set_check(&pool_->resident) && span_set_check(&pool_->released);
  }

  uintptr_t &FirstWord(uint32_t page) {
    return *Words(arena_address(&heap_.arena, page));
  }

  void Stamp(pages run, uintptr_t stamp) {
    for (uint32_t i = 0; i < run.count; i++) FirstWord(run.first + i) = stamp;
  }

  bool IsStamped(pages run, uintptr_t stamp) {
    for (uint32_t i = 0; i < run.count; i++) {
      if (FirstWord(run.first + i) != stamp) return false;
    }
    return true;
  }

  /* Takes exactly `count` pages and touches them. */
  pages Take(uint32_t count) {
    pages run = page_pool_take(pool_, {count, count, 1}).pages;
    Stamp(run, 1);
    return run;
  }

  /* Takes `count` single pages, gives every other back, and returns the rest.
   */
  std::vector<pages> Scatter(uint32_t count) {
    pages all = Take(count);
    std::vector<pages> kept;
    for (uint32_t i = 0; i < count; i += 2) {
      page_pool_give(pool_, {all.first + i, 1});
      kept.push_back({all.first + i + 1, 1});
    }
    return kept;
  }

  uint64_t Taken() { return page_pool_figures(pool_).taken / PAGE; }
  uint64_t Spare() { return page_pool_figures(pool_).resident / PAGE; }
  uint64_t Peak() { return page_pool_figures(pool_).peak / PAGE; }
  uint64_t Released() { return page_pool_figures(pool_).released / PAGE; }

  /* The pages whose first word the kernel says is in memory. */
  uint64_t InMemory() {
    range bounds = arena_bounds(&heap_.arena);
    size_t unit = getpagesize();
    std::vector<unsigned char> present((bounds.end - bounds.start) / unit);
    EXPECT_EQ(
        mincore(Words(bounds.start), bounds.end - bounds.start, present.data()),
        0);
    uint64_t count = 0;
    for (size_t at = 0; at < bounds.end - bounds.start; at += PAGE) {
      count += present[at / unit] & 1;
    }
    return count;
  }

  page_pool *const pool_ = &heap_.pool;
};

TEST_F(PagePool, GrantsWhatIsAskedOnceEachAndWithinTheLimit) {
  const uint32_t limit = 1500;
  page_pool_set_limit(pool_, limit * PAGE);
  Random random;
  std::vector<pages> held;
  std::vector<bool> owned(heap_.arena.capacity);
  uint32_t taken = 0;
  int refusals = 0;
  for (int step = 0; step < 3000; step++) {
    SCOPED_TRACE(step);
    unsigned action = random.Below(20);
    if (action == 0) {
      uint32_t most = random.Skewed(9);
      ASSERT_LE(page_pool_release(pool_, most), std::min(most, HUGE_PAGES));
    } else if (action == 1) {
      page_pool_prefault(pool_);
    } else if (action < 10 && !held.empty()) {
      std::swap(held[random.Below(held.size())], held.back());
      pages run = held.back();
      held.pop_back();
      ASSERT_TRUE(IsStamped(run, run.first));
      page_pool_give(pool_, run);
      std::fill_n(owned.begin() + run.first, run.count, false);
      taken -= run.count;
    } else {
      uint32_t unit = random.Skewed(7);
      page_request request = {unit, unit + random.Below(2 * unit),
                              random.OneIn(4) ? 1U << random.Below(10) : 1};
      auto [run, fresh] = page_pool_take(pool_, request);
      ASSERT_EQ(run.count != 0, taken + unit <= limit);
      refusals += !run.count;
      if (!run.count) continue;
      ASSERT_TRUE(run.first && run.count % unit == 0 &&
                  run.count <= request.most);
      ASSERT_EQ(
          arena_address(&heap_.arena, run.first) % (request.alignment * PAGE),
          0U);
      for (uint32_t page = run.first; page < run.first + run.count; page++) {
        ASSERT_FALSE(owned[page]);
        owned[page] = true;
      }
      ASSERT_TRUE(!fresh || IsStamped(run, 0));
      Stamp(run, run.first);
      held.push_back(run);
      taken += run.count;
    }
    ASSERT_EQ(Taken(), taken);
    ASSERT_LE(Peak(), limit);
    ASSERT_TRUE(SetsAreSound());
  }
  EXPECT_GT(refusals, 0);
  EXPECT_LE(InMemory(), Taken() + Spare());
}

TEST_F(PagePool, CoalescesSinglePagesIntoOneResidentRun) {
  std::vector<pages> kept = Scatter(64);
  EXPECT_EQ(page_pool_take_resident(pool_, {2, 2, 1}).pages.count, 0U);
  for (pages page : kept) page_pool_give(pool_, page);
  page_grant grant = page_pool_take_resident(pool_, {64, 64, 1});
  EXPECT_EQ(grant.pages.count, 64U);
  EXPECT_FALSE(grant.fresh);
  EXPECT_EQ(Peak(), 64U);
}

TEST_F(PagePool, ScatteredFreePagesDoNotRaiseResidentMemory) {
  std::vector<pages> kept = Scatter(4000);
  EXPECT_EQ(Take(1000).count, 1000U);
  EXPECT_EQ(Peak(), 4000U);
  EXPECT_LE(InMemory(), 4000U);
  for (pages page : kept) ASSERT_TRUE(IsStamped(page, 1));
}

TEST_F(PagePool, ScatteredFreePagesMakeRoomAtTheLimit) {
  page_pool_set_limit(pool_, 200 * PAGE);
  Scatter(200);
  EXPECT_EQ(Take(101).count, 0U);
  EXPECT_EQ(Released(), 0U);
  EXPECT_EQ(Take(100).count, 100U);
  EXPECT_LE(InMemory(), 200U);
}

TEST_F(PagePool, ServesTheWholeArenaAndNoMore) {
  uint32_t all = page_pool_set_limit(pool_, 0) / PAGE;
  EXPECT_EQ(page_pool_take(pool_, {all + 1, all + 1, 1}).pages.count, 0U);
  page_pool_give(pool_, Take(3));
  pages run = page_pool_take(pool_, {all, all, 1}).pages;
  ASSERT_EQ(run.count, all);
  Stamp({run.first + all - 1, 1}, 1);
  EXPECT_EQ(Take(1).count, 0U);
}

TEST_F(PagePool, PrefaultsAReserveButNotForATinyProgram) {
  Take(8);
  EXPECT_FALSE(page_pool_prefault(pool_));
  Take(HUGE_PAGES);
  for (int i = 0; i < 10; i++) page_pool_prefault(pool_);
  EXPECT_GE(Spare(), HUGE_PAGES / 4);
  EXPECT_LT(Spare(), HUGE_PAGES * 3 / 4);
  Take(32 * POOL_RESERVE);
  for (int i = 0; i < 10; i++) page_pool_prefault(pool_);
  EXPECT_GE(Spare(), POOL_RESERVE);
  EXPECT_LT(Spare(), POOL_RESERVE + HUGE_PAGES);
}

TEST_F(PagePool, PrefaultsIntoShortRunsAndLeavesLongOnesWhole) {
  pages hole = Take(HUGE_PAGES / 2);
  Take(1);
  pages long_run = Take(8 * HUGE_PAGES);
  Take(1);
  page_pool_give(pool_, hole);
  page_pool_give(pool_, long_run);
  while (page_pool_release(pool_, HUGE_PAGES)) continue;
  Take(1);
  ASSERT_TRUE(page_pool_prefault(pool_));
  while (page_pool_prefault(pool_)) continue;
  EXPECT_EQ(Take(long_run.count).first, long_run.first);
}

TEST_F(PagePool, NeverRefusesWithinTheLimitWhilePagesAreInMotion) {
  const uint32_t threads = 4;
  const uint32_t share = 128;
  page_pool_set_limit(pool_, threads * share * PAGE);
  std::vector<std::thread> takers;
  takers.reserve(threads);
  for (uintptr_t id = 1; id <= threads; id++) {
    takers.emplace_back([this, id] {
      Random random(id);
      for (int step = 0; step < 400; step++) {
        uint32_t count = share - random.Below(share / 2);
        pages run = page_pool_take(pool_, {count, count, 1}).pages;
        ASSERT_EQ(run.count, count);
        Stamp(run, id);
        if (random.OneIn(4)) page_pool_release(pool_, share);
        page_pool_prefault(pool_);
        ASSERT_TRUE(IsStamped(run, id));
        page_pool_give(pool_, run);
      }
    });
  }
  for (std::thread &taker : takers) taker.join();
  EXPECT_EQ(Taken(), 0U);
  EXPECT_LE(Peak(), threads * share);
}

class Release : public PagePool {
 protected:
  static constexpr uint64_t kDelay = 4 * SECOND;
  static constexpr uint64_t kSlice = kDelay / RELEASE_SLICES;

  uint64_t Step() {
    return release_step(&plan_, pool_, charged_, kDelay, now_);
  }

  /* Lets simulated time pass, calling the plan only when it asks. */
  void Pass(uint64_t time) {
    uint64_t end = now_ + time;
    for (int calls = 0; calls < 1000; calls++) {
      uint64_t before = Released();
      uint64_t next = Step();
      ASSERT_LE(Released() - before, HUGE_PAGES);
      ASSERT_GE(next, now_);
      now_ = std::min(next, end);
      if (next > end) return;
    }
    FAIL() << "the plan keeps its thread busy";
  }

  /* The load holds `count` pages for `period`, then drops them as long. */
  void Swing(uint32_t count, uint64_t period) {
    pages run = Take(count);
    charged_ += count * PAGE;
    Pass(period);
    page_pool_give(pool_, run);
    Pass(period);
  }

  release_plan plan_{};
  uint64_t charged_ = 0;
  uint64_t now_ = 1000 * SECOND;
};

TEST_F(Release, WaitsForTheDelayThenReturnsEverythingAndSleeps) {
  for (int spike = 0; spike < 3; spike++) {
    page_pool_give(pool_, Take(1000));
    charged_++;
    Pass(kDelay - 1);
    EXPECT_EQ(Spare(), 1000U);
    Pass(kSlice + 1);
    EXPECT_EQ(Spare(), 0U);
    EXPECT_EQ(InMemory(), 0U);
    EXPECT_EQ(Step(), NEVER);
    Pass(spike * 60 * SECOND + kSlice / 3);
  }
}

TEST_F(Release, DoesNotPingPongUnderAnOscillatingLoad) {
  for (uint64_t period : {kDelay / 20, kDelay / 3, kDelay * 9 / 10}) {
    for (int swing = 0; swing < 25; swing++) Swing(1500, period);
    EXPECT_EQ(Released(), 0U) << period;
  }
}

TEST_F(Release, KeepsThePrefaultedReserveBetweenBursts) {
  for (int burst = 0; burst < 25; burst++) {
    pages run = Take(1500);
    charged_ += run.count * PAGE;
    while (page_pool_prefault(pool_)) continue;
    page_pool_give(pool_, run);
    Pass(kDelay * 2 / 3);
  }
  EXPECT_EQ(Released(), 0U);
}

TEST_F(Release, ReturnsOnlyWhatAnOscillatingLoadNeverUses) {
  page_pool_give(pool_, Take(3000));
  for (int swing = 0; swing < 30; swing++) Swing(1000, kSlice / 3);
  uint64_t settled = Released();
  EXPECT_EQ(Spare(), 1000 + POOL_RESERVE + HUGE_PAGES);
  for (int swing = 0; swing < 30; swing++) Swing(1000, kSlice / 3);
  EXPECT_EQ(Released(), settled);
}

TEST_F(Release, ObeysALoweredLimitAtOnce) {
  Take(100);
  page_pool_give(pool_, Take(900));
  page_pool_set_limit(pool_, 300 * PAGE);
  Pass(0);
  EXPECT_EQ(Spare(), 200U);
}

#ifdef ECRU_CHAOS
TEST_F(Release, KeepsPagesThatTheKernelRefusesAndAsksAgainLater) {
  page_pool_give(pool_, Take(100));
  chaos_set_fault_rate(FAULT_MADVISE, 65536);
  Pass(3 * kDelay);
  chaos_set_fault_rate(FAULT_MADVISE, 0);
  EXPECT_EQ(Spare(), 100U);
  Pass(kDelay + kSlice);
  EXPECT_EQ(Spare(), 0U);
}

TEST_F(PagePool, GoesOnAfterTheKernelRefusesToExtendIt) {
  chaos_set_fault_rate(FAULT_MMAP, 65536);
  EXPECT_EQ(Take(10).count, 0U);
  chaos_set_fault_rate(FAULT_MMAP, 0);
  EXPECT_EQ(Take(10).count, 10U);
  EXPECT_EQ(Taken(), 10U);
}
#endif

TEST_F(PagePool, TakesGivenPagesFromBothSetsAndBeyondTheFrontier) {
  const pages all = Take(100);
  page_pool_give(pool_, {all.first + 60, 40});
  const pages wanted = {all.first + 60, 40 + 4 * HUGE_PAGES};
  const page_grant grant = page_pool_take_exactly(pool_, wanted);
  EXPECT_EQ(grant.pages.first, wanted.first);
  EXPECT_EQ(grant.pages.count, wanted.count);
  EXPECT_FALSE(grant.fresh);
  EXPECT_EQ(page_pool_figures(pool_).taken, (60 + wanted.count) * PAGE);
  EXPECT_TRUE(
      page_pool_take_exactly(pool_, {wanted.first + wanted.count, 3}).fresh);
}

TEST_F(PagePool, TakesNoGivenPagesIfOneIsTakenOrTheLimitForbids) {
  const pages all = Take(100);
  page_pool_give(pool_, {all.first + 10, 40});
  EXPECT_EQ(page_pool_take_exactly(pool_, {all.first + 10, 41}).pages.count,
            0U);
  page_pool_set_limit(pool_, 110 * PAGE);
  EXPECT_EQ(page_pool_take_exactly(pool_, {all.first + 100, 11}).pages.count,
            0U);
  EXPECT_EQ(page_pool_figures(pool_).taken, 60 * PAGE);
  EXPECT_EQ(page_pool_take_exactly(pool_, {all.first + 10, 40}).pages.count,
            40U);
}

}  // namespace
