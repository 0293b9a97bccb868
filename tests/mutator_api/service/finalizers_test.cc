#include <unistd.h>

#include <mutex>

#include "tests/mutator_api/service/modes.h"

namespace {

IN_EACH_MODE(Finalizer);

using Finalize = void (*)(void *, void *);

// Leaves objects behind that nothing but their finalizers know of.
void Abandon(size_t count, Finalize finalize, void *arg, size_t size = 48) {
  OnOwnThread([=] {
    for (size_t i = 0; i < count; i++) {
      void *object = ecru_alloc_data(size);
      ASSERT_NE(object, nullptr) << i;
      ASSERT_NE(ecru_finalizer_add(object, finalize, arg), nullptr) << i;
    }
  });
}

TEST_P(Finalizer, RunsOnceOnItsOwnThreadAfterTheObjectIsUnreachable) {
  Begin();
  static void *volatile root;
  static std::vector<int> threads;
  threads.clear();
  auto finalize = [](void *object, void *list) {
    EXPECT_EQ(static_cast<char *>(ecru_base(object)) + 3, object);
    EXPECT_TRUE(IsList(static_cast<Node *>(list), 10));
    ecru_await_finalizers();
    threads.push_back(gettid());
  };
  Probe probe([&](char *object) {
    ecru_finalizer_add(root = object + 3, finalize, MakeList(10));
  });
  CollectAndFinalize();
  EXPECT_TRUE(threads.empty());
  root = nullptr;
  CollectAndFinalize();
  EXPECT_FALSE(probe.SurvivesCollection());
  ecru_await_finalizers();
  ASSERT_EQ(threads.size(), 1U);
  std::vector<int> own = CollectorThreads();
  EXPECT_EQ(std::count(own.begin(), own.end(), threads[0]), 1);
  EXPECT_EQ(Stats().finalizers_run, 1U);
}

TEST_P(Finalizer, IsRefusedWithoutAnObjectOrAFunction) {
  Begin();
  int foreign;
  for (auto [object, finalize] : {std::pair<void *, Finalize>{&foreign, Count},
                                  {nullptr, Count},
                                  {MakeList(1), nullptr}}) {
    errno = 0;
    EXPECT_EQ(ecru_finalizer_add(object, finalize, nullptr), nullptr);
    EXPECT_EQ(errno, EINVAL);
  }
}

TEST_P(Finalizer, MayResurrectItsObjectAndAskForAnotherTurn) {
  Begin();
  static void *volatile root;
  Counter first{0}, second{0};
  Probe probe([&](char *object) {
    ecru_finalizer_add(object, Count, &first);
    ecru_finalizer_add(
        object,
        [](void *object, void *counter) {
          ecru_finalizer_add(root = object, Count, counter);
        },
        &second);
  });
  CollectAndFinalize();
  EXPECT_TRUE(probe.SurvivesCollection());
  ecru_await_finalizers();
  EXPECT_EQ(second, 0U);
  root = nullptr;
  CollectAndFinalize();
  EXPECT_EQ(first, 1U);
  EXPECT_EQ(second, 1U);
  EXPECT_FALSE(probe.SurvivesCollection());
}

TEST_P(Finalizer, MayAllocateCollectAndTakeALockThatAnAllocatingThreadHolds) {
  Begin("heap_min=1M");
  static std::mutex mutex;
  static Node *list;
  static size_t length;
  length = 0;
  auto finalize = [](void *, void *) {
    Blocking([] { mutex.lock(); });
    list = Prepend(list);
    if (++length % 200 == 0) ecru_collect();
    mutex.unlock();
    Churn(4 * kKiB);
  };
  for (int i = 0; i < 10; i++) {
    Blocking([] { mutex.lock(); });
    Abandon(100, finalize, nullptr);
    Churn(kMiB);
    mutex.unlock();
  }
  CollectAndFinalize();
  Blocking([] { mutex.lock(); });
  EXPECT_GE(length, 1000 - kStale);
  EXPECT_TRUE(IsList(list, length));
  mutex.unlock();
  ecru_shutdown();
  list = nullptr;
}

TEST_P(Finalizer, RunsForEveryMemberOfARingOrChainInOneCycle) {
  Begin();
  constexpr size_t kGroups = 300, kLength = 20;
  Counter run{0};
  auto finalize = [](void *object, void *counter) {
    auto *node = static_cast<Node *>(object);
    EXPECT_TRUE(IsList(node, node->length));
    EXPECT_TRUE(!node->other || IsList(node->other, kLength));
    Count(object, counter);
  };
  OnOwnThread([&] {
    for (size_t group = 0; group < kGroups; group++) {
      Node *head = MakeList(kLength);
      for (Node *node = head; node; node = node->next) {
        if (group % 2) ecru_store(&node->other, head);
        ecru_finalizer_add(node, finalize, &run);
      }
    }
  });
  CollectAndFinalize();
  EXPECT_GE(run, (kGroups - kStale) * kLength);
  CollectAndFinalize();
  EXPECT_LE(run, kGroups * kLength);
  EXPECT_LT(Stats().live_bytes, 32 * kKiB);
}

TEST_P(Finalizer, MayBeCancelledUntilItBegins) {
  Begin();
  Counter run{0};
  ecru_finalizer *early = nullptr, *due = nullptr, *late = nullptr;
  auto add = [&](ecru_finalizer **finalizer) {
    return Probe(
        [&](char *at) { *finalizer = ecru_finalizer_add(at, Count, &run); });
  };
  std::vector<Probe> probes;
  {
    BlockedFinalizer blocked;
    probes = {add(&early), add(&due), add(&late)};
    EXPECT_TRUE(ecru_finalizer_cancel(early));
    EXPECT_FALSE(ecru_finalizer_cancel(early));
    ecru_collect();
    EXPECT_EQ(Stats().finalizers_due, 3U) << "with the blocked one";
    EXPECT_TRUE(ecru_finalizer_cancel(due));
  }
  EXPECT_FALSE(ecru_finalizer_cancel(late));
  EXPECT_EQ(run, 1U);
  for (const Probe &probe : probes) EXPECT_FALSE(probe.SurvivesCollection());
  hold(early), hold(due), hold(late);
}

TEST_P(Finalizer, EitherRunsOrIsCancelledWhenTheTwoRace) {
  Begin("stress=on");
  constexpr size_t kEach = 1000 + 500 * kEffort, kLag = 500;
  std::vector<Counter> outcomes(2 * kEach);
  OnThreads(2, [&](int thread) {
    Counter *own = &outcomes[thread * kEach];
    auto **added = NewSlots<ecru_finalizer>(kEach);
    for (size_t i = 0; i < kEach + kLag; i++) {
      if (i < kEach) {
        ecru_store(&added[i], ecru_finalizer_add(MakeList(1), Count, &own[i]));
      }
      if (i >= kLag) own[i - kLag] += ecru_finalizer_cancel(added[i - kLag]);
      if (i % (kLag + 100) == 0) ecru_collect();
    }
  });
  CollectAndFinalize();
  EXPECT_EQ(std::count(outcomes.begin(), outcomes.end(), 1U), 2 * kEach);
}

TEST_P(Finalizer, ThatIsSlowHoldsBackTheThreadsThatAddMore) {
  // Each batch of finalizers is the room and the nursery, so both are small.
  Begin("heap_min=1M,young_size=64K");
  constexpr size_t kObjects = 60000, kSize = kKiB;
  static Counter added, run, longest;
  added = run = longest = 0;
  // It works only while the other thread stands still, however fast that is.
  auto finalize = [](void *, void *) {
    if (run++ % 256) return;
    for (size_t before = 0; before != added; Sleep(1)) before = added;
    longest = std::max<size_t>(longest, added - run);
  };
  for (; added < kObjects; added++) {
    ecru_finalizer_add(ecru_alloc_data(kSize), finalize, nullptr);
  }
  EXPECT_LT(longest, kObjects / 3);
  EXPECT_LT(Stats().peak_heap_bytes, kObjects * kSize * 2 / 3);
}

TEST_P(Finalizer, ThatIsSlowDoesNotLetLargeObjectsPileUp) {
  Begin("heap_min=1M");
  constexpr size_t kObjects = 800, kSize = 256 * kKiB;
  static Counter added;
  added = 0;
  auto finalize = [](void *, void *) {
    for (size_t before = 0; before != added; Sleep(1)) before = added;
  };
  for (; added < kObjects; added++) {
    ecru_finalizer_add(ecru_alloc_data(kSize), finalize, nullptr);
  }
  EXPECT_LT(Stats().peak_heap_bytes, kObjects * kSize / 3);
}

TEST_P(Finalizer, ThatWaitsForTheAddingThreadIsNoDeadlock) {
  Begin();
  constexpr size_t kObjects = 5000;
  Counter run{0};
  {
    BlockedFinalizer blocked;
    Abandon(kObjects, Count, &run);
    ecru_collect();
    EXPECT_EQ(run, 0U);
  }
  EXPECT_GE(run, kObjects - kStale);
}

TEST_P(Finalizer, GarbageMakesRoomUnderAHeapLimit) {
  Begin("heap_limit=4M");
  auto dawdle = [](void *, void *) { sched_yield(); };
  Abandon(3000, dawdle, nullptr, 4 * kKiB);
  OnThreads(4, [&](int) { Abandon(150, dawdle, nullptr, 64 * kKiB); });
  // This one may find the heap full of objects that are waiting for it.
  auto allocate = [](void *, void *) { ecru_alloc_data(16 * kKiB); };
  OnThreads(2, [&](int) { Abandon(150, allocate, nullptr, 64 * kKiB); });
}

TEST_P(Finalizer, DoesNotRunAtShutdownNorInTheNextCollector) {
  Counter run{0};
  Begin();
  Abandon(100, Count, &run);
  ecru_shutdown();
  // The kernel lists a thread for a moment after it has been joined.
  WaitFor([] { return CollectorThreads().empty(); });
  Begin();
  CollectAndFinalize();
  EXPECT_EQ(run, 0U);
  Abandon(100, Count, &run);
  CollectAndFinalize();
  EXPECT_GE(run, 100 - kStale);
  ecru_shutdown();
}

TEST_P(Finalizer, GoesOnAfterAShutdownThatWasRefused) {
  Begin();
  Counter run{0};
  Probe probe([](char *object) {
    ecru_finalizer_add(
        object, [](void *, void *) { ecru_shutdown(); }, nullptr);
  });
  EXPECT_TRUE(IsOneLineWith(StderrOf(CollectAndFinalize), "in a finalizer"));
  Abandon(100, Count, &run);
  OnOwnThread([] {
    EXPECT_TRUE(IsOneLineWith(StderrOf(ecru_shutdown), "1 other thread is"));
  });
  ecru_collect();
  WaitFor([&] { return run >= 100 - kStale; });
  ecru_shutdown();
}

}  // namespace
