// The two promises of scan_threads=0, as docs/realtime.md states them.
#include <random>

#include "tests/mutator_api/support.h"

namespace {

constexpr size_t kCell = 256;

// What becomes of the cells that are allocated once the table is full.
enum class Fate {
  kDropped,        // the worst case: all that a marking starts with survives it
  kReplaceOldest,  // whole segments empty
  kReplaceAtRandom  // holes are scattered
};

// Stamped cells, which with their table take `bytes`.
class Table {
 public:
  void Fill(size_t bytes) {
    count_ = bytes / (kCell + sizeof(size_t *));
    slots_ = static_cast<size_t **>(ecru_alloc(count_ * sizeof(size_t *)));
    Turn(count_ * kCell, Fate::kReplaceOldest);
  }

  void Turn(size_t bytes, Fate fate) {
    for (size_t i = 0; i < bytes / kCell; i++) {
      size_t slot =
          (fate == Fate::kReplaceAtRandom ? random_() : next_++) % count_;
      auto *cell = static_cast<size_t *>(ecru_alloc(kCell));
      *cell = slot + 1;
      if (fate != Fate::kDropped) ecru_store(&slots_[slot], cell);
    }
  }

  bool IsIntact() const {
    for (size_t slot = 0; slot < count_; slot++) {
      if (*slots_[slot] != slot + 1) return false;
    }
    return true;
  }

 private:
  size_t **slots_ = nullptr;
  size_t count_ = 0;
  size_t next_ = 0;
  std::minstd_rand random_;
};

std::string RealTime(size_t k) {
  return "scan_threads=0,heap_limit=none,scan_ratio=" + std::to_string(k);
}

class Bound : public FreshCollector,
              public testing::WithParamInterface<size_t> {
 protected:
  static constexpr int kMostThreads = 4;

  // The peak of a heap that grows to `live` bytes and then allocates for four
  // cycles' worth.
  size_t Peak(size_t live, int threads, Fate fate) const {
    Start(RealTime(k) + ",heap_min=0");
    // On a stack that the next collector will not find stale words on.
    OnOwnThread([&] {
      Table tables[kMostThreads];
      OnThreads(threads, [&](int i) { tables[i].Fill(live / threads); });
      uint64_t cycles = Stats().cycles;
      OnThreads(threads, [&](int i) {
        tables[i].Turn(4 * live / k / threads, fate);
        EXPECT_TRUE(tables[i].IsIntact());
      });
      EXPECT_GT(Stats().cycles, cycles);
    });
    size_t peak = Stats().peak_heap_bytes;
    ecru_shutdown();
    return peak;
  }

  void ExpectWithin(size_t constant, int threads) const {
    for (size_t live : {8 * kMiB, 64 * kMiB}) {
      for (Fate fate :
           {Fate::kDropped, Fate::kReplaceOldest, Fate::kReplaceAtRandom}) {
        EXPECT_LE(Peak(live, threads, fate), live + 2 * live / k + constant)
            << live / kMiB << " MB live, fate " << static_cast<int>(fate);
      }
    }
  }

  const size_t k = GetParam();
};

TEST_P(Bound, OneMutatorNeedsTheDerivedSizeAndAConstant) {
  ExpectWithin(kMiB / 4, 1);
}

TEST_P(Bound, SeveralMutatorsNeedTheDerivedSizeAndAConstant) {
  ExpectWithin(4 * kMiB, kMostThreads);
}

// Or else the tests above might pass only because the load is too easy.
TEST_P(Bound, ThePapersSizeIsNotEnough) {
  size_t live = 32 * kMiB;
  EXPECT_GT(Peak(live, 1, Fate::kDropped), live + live / k + live / k / 2);
}

INSTANTIATE_TEST_SUITE_P(K, Bound, testing::Values(1, 2, 4, 8),
                         testing::PrintToStringParamName());

// The most that one allocation scans in a whole cycle, with `live` bytes in
// small cells behind one big table.
uint64_t MostWork(size_t live, size_t k) {
  // No cycle runs while the heap is built, which makes 1 GB affordable.
  Start(RealTime(k) + ",heap_min=2G");
  OnOwnThread([&] {
    Table table;
    table.Fill(live);
    EXPECT_EQ(Stats().scanned_bytes, 0U);
    EXPECT_EQ(ecru_set("heap_min", "0"), 0);
    while (Stats().cycles < 2) table.Turn(kMiB / 4, Fate::kDropped);
    EXPECT_TRUE(table.IsIntact());
  });
  ecru_stats stats = Stats();
  EXPECT_GE(stats.assist_bytes, 2 * (live - kMiB));
  ecru_shutdown();
  return stats.most_assist_bytes;
}

using Work = FreshCollector;

TEST_F(Work, TheMostThatOneAllocationScansIsTheSameAt10MBAnd1GB) {
  constexpr size_t kRatio = 8;
  // An 8 KB run at twice the pace of 9/8 k. A scan ends on a whole cell or
  // slice of the table, so it may go a little over.
  constexpr double kPayment = 8 * kKiB * kRatio * 9 / 4.0;
  constexpr double kRounding = 2 * kKiB;
  EXPECT_NEAR(MostWork(10 * kMiB, kRatio), kPayment, kRounding);
  EXPECT_NEAR(MostWork(1024 * kMiB, kRatio), kPayment, kRounding);
}

}  // namespace
