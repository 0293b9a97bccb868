// Plain stores: unbarriered regions, barrier=pages and none, and the fallback.
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "tests/mutator_api/service/modes.h"
#include "tests/mutator_api/tripwire.h"

extern "C" {
#include "tests/barriers/kernel.h"
}

namespace {

#define NEEDS_TRACKING() \
  if (const char *obstacle = tracking_obstacle()) GTEST_SKIP() << obstacle
#define NEEDS_SECCOMP() \
  if (!can_refuse()) GTEST_SKIP() << "the kernel has no seccomp filters"

using Move = std::function<void(void **to, void **from)>;
void Plainly(void **to, void **from) { *to = *from; }

// Stops the marker half way through an object, just before the only pointer to
// another. This thread has `move` put that pointer into the half that has been
// scanned, and erases it. It needs scan_threads=0, and concurrent marking.
bool SurvivesMoveBehindTheMarker(const Move &move) {
  constexpr size_t kPage = Tripwire::kPage;
  auto **scanned = static_cast<void **>(ecru_alloc_aligned(kPage, 2 * kPage));
  void **unscanned = scanned + kPage / sizeof(void *);
  Probe probe([=](char *object) { ecru_store(unscanned, object); });
  ecru_collect();  // so that the pages count as clean

  std::atomic<bool> stopped{false}, moved{false};
  Tripwire tripwire([&](void **) {
    for (stopped = true; !moved;) sched_yield();
  });
  Tripwire::Arm(unscanned);
  {
    Thread collector(ecru_collect);
    WaitFor(stopped);
    move(scanned, unscanned);
    *unscanned = nullptr;
    scrub();
    moved = true;
  }
  bool survived = probe.IsIntact();
  *scanned = nullptr;
  return survived;
}

// Three threads move lists between old objects, and extend them, with plain
// stores only, under stress=on. Each calls `around` for a few moves at a time.
void Shuffle(const std::function<void(const Action &)> &around =
                 [](const Action &moves) { moves(); }) {
  constexpr size_t kShelves = 100, kSlots = 50;
  OnThreads(3, [&](int thread) {
    Random random(thread);
    Node ***shelves = NewSlots<Node *>(kShelves);
    for (size_t i = 0; i < kShelves; i++) {
      ecru_store(&shelves[i], NewSlots<Node>(kSlots));
    }
    auto any = [&] {
      return &shelves[random.Below(kShelves)][random.Below(kSlots)];
    };
    auto moves = [&] {
      for (int i = 0; i < 100; i++) {
        Node *list = std::exchange(*any(), nullptr);
        size_t length = list ? list->length : 0;
        ASSERT_TRUE(IsList(list, length));
        auto *node = static_cast<Node *>(ecru_alloc(sizeof(Node)));
        *node = {list, nullptr, length + 1, ~(length + 1)};
        std::memcpy(any(), &node, sizeof node);
      }
    };
    const uint64_t goal = Stats().cycles + 2 + kEffort;
    size_t turns = 0;
    RepeatUntil([&] { return ++turns > 10 && Stats().cycles >= goal; },
                [&] { around(moves); });
  });
}

void InRegion(const Action &action) {
  ecru_unbarriered_begin();
  action();
  ecru_unbarriered_end();
}

// Regions

// Each test runs with page tracking, and in a child that is refused it.
class Region : public FreshCollector, public testing::WithParamInterface<bool> {
 protected:
  void SetUp() override {
    FreshCollector::SetUp();
    if (GetParam()) {
      NEEDS_TRACKING();
    } else if (!tracking_obstacle()) {
      NEEDS_SECCOMP();
    }
  }

  static void Check(const char *settings, const Action &test) {
    auto run = [&] {
      Start(settings);
      test();
      EXPECT_EQ(Stats().barrier, ECRU_BARRIER_EXPLICIT);
    };
    if (GetParam()) return run();
    EXPECT_TRUE(PassesInChild([&] {
      ASSERT_TRUE(tracking_obstacle() || refuse(REFUSE_USERFAULTFD));
      run();
    }));
  }
};
INSTANTIATE_TEST_SUITE_P(, Region, testing::Bool(), [](const auto &info) {
  return info.param ? "Tracked" : "Untracked";
});

TEST_P(Region, WithinAMarkingSavesWhatAPlainStoreLoses) {
  Check("scan_threads=0", [] {
    EXPECT_FALSE(SurvivesMoveBehindTheMarker(Plainly));
    EXPECT_EQ(Stats().dirty_bytes, 0U);
    for (int i = 0; i < 2; i++) {
      EXPECT_TRUE(SurvivesMoveBehindTheMarker(
          [](void **to, void **from) { InRegion([=] { *to = *from; }); }));
    }
    EXPECT_FALSE(SurvivesMoveBehindTheMarker(Plainly));
  });
}

TEST_P(Region, LastsOverCyclesUntilTheOutermostEnd) {
  Check("scan_threads=0", [] {
    InRegion([] {
      InRegion(ecru_collect);
      EXPECT_TRUE(SurvivesMoveBehindTheMarker(Plainly));
    });
    EXPECT_FALSE(SurvivesMoveBehindTheMarker(Plainly));
  });
}

TEST_P(Region, EndsWithItsThreadAndLosesNothing) {
  Check("scan_threads=0", [] {
    EXPECT_TRUE(SurvivesMoveBehindTheMarker([](void **to, void **from) {
      OnOwnThread([=] {
        ecru_unbarriered_begin();
        ecru_unbarriered_begin();
        *to = *from;
      });
    }));
    EXPECT_FALSE(SurvivesMoveBehindTheMarker(Plainly));
  });
}

TEST_P(Region, AnEndWithoutABeginIsReportedAndEndsNoOther) {
  Check("scan_threads=0", [] {
    InRegion([] {
      std::string said = StderrOf([] { OnOwnThread(ecru_unbarriered_end); });
      EXPECT_TRUE(IsOneLineWith(said, "without ecru_unbarriered_begin"));
      EXPECT_TRUE(SurvivesMoveBehindTheMarker(Plainly));
    });
  });
}

TEST_P(Region, MayBeginAndEndAtAnyStepOfACycle) {
  for (const char *threads : {"0", "2"}) {
    Check("stress=on,verify=strict", [=] {
      ASSERT_EQ(ecru_set("scan_threads", threads), 0);
      Shuffle(InRegion);
    });
    ecru_shutdown();
  }
}

TEST_P(Region, GoesOnInAForkedChildOnlyIfItsThreadDoes) {
  if (kSlow) GTEST_SKIP() << "a sanitizer's child cannot start threads";
  Check("scan_threads=0", [] {
    std::atomic<bool> inside{false}, done{false};
    Thread other([&] {
      InRegion([&] {
        ecru_collect();
        inside = true;
        WaitFor(done);
      });
    });
    WaitFor(inside);
    EXPECT_TRUE(PassesInChild(
        [] { EXPECT_FALSE(SurvivesMoveBehindTheMarker(Plainly)); }));
    InRegion([] {
      EXPECT_TRUE(PassesInChild(
          [] { EXPECT_TRUE(SurvivesMoveBehindTheMarker(Plainly)); }));
    });
    done = true;
  });
}

// barrier=pages and barrier=none

IN_EACH_MODE(PlainStores);

TEST_P(PlainStores, SufficeWithPages) {
  NEEDS_TRACKING();
  Begin("barrier=pages,stress=on");
  Shuffle();
  EXPECT_EQ(Stats().barrier, ECRU_BARRIER_PAGES);
  EXPECT_GT(Stats().dirty_bytes, 0U);
  EXPECT_GT(Stats().reclaimed_bytes, 0U);
}

TEST_P(PlainStores, SufficeWithNone) {
  Begin("barrier=none,stress=on");
  Shuffle();
  EXPECT_EQ(Stats().barrier, ECRU_BARRIER_NONE);
  EXPECT_EQ(Stats().dirty_bytes, 0U);
  EXPECT_GT(Stats().reclaimed_bytes, 0U);
}

class Pages : public FreshCollector {
  void SetUp() override {
    FreshCollector::SetUp();
    NEEDS_TRACKING();
  }
};

TEST_F(Pages, ShowAPlainStoreWhileTheMutatorRunsBesideTheMarker) {
  setenv("ECRU_BARRIER", "pages", 1);
  Start("scan_threads=0");
  EXPECT_TRUE(SurvivesMoveBehindTheMarker(Plainly));
  StderrOf([] { EXPECT_EQ(ecru_set("barrier", "explicit"), EBUSY); });
}

TEST_F(Pages, ShowWhatASystemCallWrites) {
  Start("barrier=pages,scan_threads=0");
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  EXPECT_TRUE(SurvivesMoveBehindTheMarker([&](void **to, void **from) {
    EXPECT_EQ(write(ends[1], from, sizeof *from), ssize_t{sizeof *from});
    EXPECT_EQ(read(ends[0], to, sizeof *to), ssize_t{sizeof *to});
  }));
  close(ends[0]);
  close(ends[1]);
}

TEST_F(Pages, ThatStayAsTheyAreAreNotScannedAgain) {
  Start("barrier=pages,scan_threads=0");
  Node *list = MakeList(kMiB / sizeof(Node));
  ecru_collect();
  const uint64_t before = Stats().dirty_bytes;
  ecru_collect();
  EXPECT_LT(Stats().dirty_bytes - before, 64 * kKiB);
  hold(list);
}

void *big_static[kMiB / sizeof(void *)];

TEST_F(Pages, SpareTheFlipStaticDataThatHasNotChanged) {
  auto flip_root_bytes = [](const char *settings) {
    ecru_shutdown();
    Start(settings);
    ecru_collect();
    return Stats().flip_root_bytes;
  };
  std::fill(std::begin(big_static), std::end(big_static), nullptr);
  const uint64_t whole = flip_root_bytes("scan_threads=0");
  EXPECT_GT(whole, sizeof big_static);
  EXPECT_GT(flip_root_bytes("scan_threads=0,barrier=none"), sizeof big_static);
  EXPECT_LT(flip_root_bytes("scan_threads=0,barrier=pages"),
            whole - sizeof big_static * 3 / 4);

  void **word = &big_static[std::size(big_static) / 2];
  EXPECT_TRUE(SurvivesMoveBehindTheMarker(
      [=](void **, void **from) { *word = *from; }));
  *word = nullptr;
  Probe unchanged(word);
  EXPECT_TRUE(unchanged.SurvivesCollection());
  *word = nullptr;
  EXPECT_FALSE(unchanged.SurvivesCollection());
}

TEST_F(Pages, AreTrackedInAForkedChildAndStillInItsParent) {
  if (kSlow) GTEST_SKIP() << "a sanitizer's child cannot start threads";
  Start("barrier=pages,scan_threads=0");
  Node *list = MakeList(5000);
  auto check = [&] {
    EXPECT_TRUE(SurvivesMoveBehindTheMarker(Plainly));
    ecru_set("stress", "on");
    Shuffle();
    ecru_set("stress", "off");
    ecru_collect();
    EXPECT_TRUE(IsList(list, 5000));
    EXPECT_EQ(Stats().barrier, ECRU_BARRIER_PAGES);
  };
  ecru_collect();
  EXPECT_TRUE(PassesInChild(check));
  check();

  ecru_set("scan_threads", "1");
  ecru_set("stress", "on");
  for (int i = 0; i < 3; i++) {  // at any step of a cycle
    Churn(64 * kKiB);
    EXPECT_TRUE(PassesInChild([&] {
      Shuffle();
      EXPECT_TRUE(IsList(list, 5000));
    }));
  }
}

// What the trace function of a crowd of objects sees of the threads.
struct Witness {
  std::atomic<uint64_t> ticks{0};  // a mutator advances it all the time
  std::atomic<bool> ticked{false}, shared{false};
  std::atomic<int> marker{0};
};

size_t Observe(const ecru_trace *trace) {
  auto *witness = static_cast<Witness *>(trace->context);
  uint64_t before = witness->ticks;
  usleep(50);
  if (witness->ticks != before) witness->ticked = true;
  int other = witness->marker.exchange(gettid());
  if (other && other != gettid()) witness->shared = true;
  return trace->size;
}

using None = FreshCollector;

TEST_F(None, MarksOnSeveralThreadsWhileNoMutatorRuns) {
  for (bool none : {false, true}) {
    Start(std::string("scan_threads=2,scan_quantum=256,barrier=") +
          (none ? "none" : "explicit"));
    Witness witness;
    ecru_type type = {};
    type.name = "witness";
    type.size = 64;
    type.trace = Observe;
    type.context = &witness;
    void **crowd = NewSlots<void>(100);
    for (int i = 0; i < 100; i++)
      ecru_store(&crowd[i], ecru_alloc_typed(&type));
    {
      Background mutator([&] { witness.ticks++; });
      WaitFor([&] { return witness.ticks > 0; });
      RepeatUntil(
          [&] { return none ? witness.shared.load() : witness.ticked.load(); },
          [&] {
            witness.marker = 0;
            ecru_collect();
          });
    }
    EXPECT_NE(witness.ticked, none);
    hold(crowd);
    ecru_shutdown();
  }
}

// The fallback

void ExpectFallback(const Action &cause) {
  std::string said = StderrOf([&] {
    cause();
    ecru_set("stress", "on");
    Shuffle();
  });
  EXPECT_TRUE(IsOneLineWith(said, "falls back to barrier=none"));
  EXPECT_EQ(Stats().barrier, ECRU_BARRIER_NONE);
  std::string text(kMiB, '\0');
  text.resize(ecru_format_stats(text.data(), text.size()));
  EXPECT_TRUE(Contains(text, "\necru_barrier 2\n"));
}

// `mishap` comes in a marking, after a store that only the pages show.
void ExpectFallbackInAMarking(const Action &mishap) {
  ExpectFallback([&] {
    EXPECT_EQ(Stats().barrier, ECRU_BARRIER_PAGES);
    EXPECT_TRUE(SurvivesMoveBehindTheMarker([&](void **to, void **from) {
      *to = *from;
      mishap();
    }));
  });
}

// -1 if there is none.
int DescriptorOf(const std::string &kind) {
  for (auto &entry : std::filesystem::directory_iterator("/proc/self/fd")) {
    std::error_code gone;
    if (Contains(std::filesystem::read_symlink(entry, gone), kind)) {
      return std::stoi(entry.path().filename());
    }
  }
  return -1;
}

using Fallback = FreshCollector;

TEST_F(Fallback, IsTakenAtTheStartWhereTheKernelRefuses) {
  NEEDS_SECCOMP();
  for (refusal call : {REFUSE_USERFAULTFD, REFUSE_PAGEMAP_SCAN}) {
    EXPECT_TRUE(PassesInChild([=] {
      ASSERT_TRUE(refuse(call));
      ExpectFallback([] {
        Start("barrier=pages,verify=strict");
        EXPECT_EQ(Stats().barrier, ECRU_BARRIER_NONE);
      });
      EXPECT_EQ(DescriptorOf("userfaultfd"), -1);
    }));
    ecru_shutdown();
  }
}

TEST_F(Fallback, LosesNothingWhenTheProgramEntersASandboxInAMarking) {
  NEEDS_SECCOMP();
  NEEDS_TRACKING();
  EXPECT_TRUE(PassesInChild([] {
    Start("barrier=pages,scan_threads=0,verify=strict");
    ExpectFallbackInAMarking([] { EXPECT_TRUE(refuse(REFUSE_PAGEMAP_SCAN)); });
  }));
}

TEST_F(Fallback, LosesNothingWhenAClosedDescriptorCannotBeReplaced) {
  NEEDS_SECCOMP();
  NEEDS_TRACKING();
  for (const char *kind : {"userfaultfd", "pagemap"}) {
    EXPECT_TRUE(PassesInChild([=] {
      Start("barrier=pages,scan_threads=0,verify=strict");
      ASSERT_TRUE(refuse(REFUSE_USERFAULTFD));
      ExpectFallbackInAMarking(
          [=] { EXPECT_EQ(close(DescriptorOf(kind)), 0); });
    }));
    ecru_shutdown();
  }
}

TEST_F(Pages, AreTrackedAnewWhenTheProgramClosesOrReusesADescriptor) {
  const int own = open("/dev/null", O_RDONLY);
  for (const char *kind : {"userfaultfd", "pagemap"}) {
    for (bool reuse : {false, true}) {
      SCOPED_TRACE(std::string(kind) + (reuse ? " reused" : " closed"));
      Start("barrier=pages,scan_threads=0,verify=strict");
      const int number = DescriptorOf(kind);
      ASSERT_GT(number, STDERR_FILENO);
      EXPECT_EQ(fcntl(number, F_GETFD), FD_CLOEXEC);
      EXPECT_TRUE(SurvivesMoveBehindTheMarker([=](void **to, void **from) {
        *to = *from;
        EXPECT_NE(reuse ? dup2(own, number) : close(number), -1);
      }));
      EXPECT_TRUE(SurvivesMoveBehindTheMarker(Plainly));
      EXPECT_EQ(Stats().barrier, ECRU_BARRIER_PAGES);
      ecru_shutdown();
      EXPECT_EQ(close(number), reuse ? 0 : -1);
      EXPECT_EQ(DescriptorOf("userfaultfd") + DescriptorOf("pagemap"), -2);
    }
  }
  close(own);
}

}  // namespace
