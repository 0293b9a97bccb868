// Handles, weak references, and the question why an object is alive.
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <chrono>
#include <cstring>
#include <map>
#include <mutex>
#include <utility>

#include "tests/mutator_api/service/modes.h"
#include "tests/mutator_api/tripwire.h"

namespace {

IN_EACH_MODE(Handle);

TEST_P(Handle, KeepsAnObjectThatOnlyTheKernelKnowsUntilItIsReleased) {
  Begin();
  int poller = epoll_create1(0);
  int ready = eventfd(1, 0);
  Probe probe([&](char *object) {
    epoll_event event = {EPOLLIN, {ecru_handle_create(object + 5)}};
    ASSERT_EQ(epoll_ctl(poller, EPOLL_CTL_ADD, ready, &event), 0);
  });
  EXPECT_TRUE(probe.SurvivesCollection());
  OnOwnThread([&] {
    epoll_event event;
    ASSERT_EQ(epoll_wait(poller, &event, 1, 0), 1);
    auto *handle = static_cast<ecru_handle *>(event.data.ptr);
    auto *inside = static_cast<char *>(ecru_handle_get(handle));
    EXPECT_EQ(ecru_base(inside), inside - 5);
    ecru_handle_release(handle);
    EXPECT_TRUE(IsOneLineWith(StderrOf([=] { ecru_handle_release(handle); }),
                              "released twice"));
  });
  EXPECT_FALSE(probe.SurvivesCollection());
  close(ready);
  close(poller);
}

TEST_P(Handle, ManyInMallocMemoryComeAndGoDuringCycles) {
  Begin("stress=on");
  OnThreads(3, [](int thread) {
    Random random(thread);
    std::vector<ecru_handle *> handles(500 * kEffort);
    auto replace = [&](size_t i, Node *list) {
      if (handles[i]) {
        auto *old = static_cast<Node *>(ecru_handle_get(handles[i]));
        ASSERT_TRUE(IsList(old, 1 + i % 4));
      }
      ecru_handle_release(handles[i]);
      handles[i] = list ? ecru_handle_create(list) : nullptr;
    };
    for (size_t i = 0; i < handles.size(); i++) replace(i, MakeList(1 + i % 4));
    RepeatUntil([] { return Stats().cycles >= 3 * kEffort; },
                [&] {
                  for (int step = 0; step < 100; step++) {
                    size_t i = random.Below(handles.size());
                    replace(i, MakeList(1 + i % 4));
                  }
                });
    for (size_t i = 0; i < handles.size(); i++) replace(i, nullptr);
  });
  ecru_collect();
  EXPECT_LT(Stats().live_bytes, 32 * kKiB);
}

IN_EACH_MODE(Weak);

TEST_P(Weak, StaysWhileKeepAliveIsYetToBeReached) {
  Begin();
  void *object = nullptr;
  ecru_weak *weak = nullptr;
  OnOwnThread([&] { weak = ecru_weak_create(object = ecru_alloc(64)); });
  void *held = std::exchange(object, nullptr);
  ecru_collect();
  EXPECT_NE(ecru_weak_get(weak), nullptr);
  ecru_keep_alive(held);
}

TEST_P(Weak, GivesItsObjectUntilThatIsUnreachable) {
  Begin();
  static void *root;
  ecru_weak *weak = nullptr;
  Probe probe(
      [&](char *object) { weak = ecru_weak_create(root = object + 9); });
  EXPECT_TRUE(probe.SurvivesCollection());
  OnOwnThread([&] {
    EXPECT_EQ(ecru_weak_get(weak), root);
    root = nullptr;
  });
  ecru_collect();
  EXPECT_EQ(ecru_weak_get(weak), nullptr);
  EXPECT_FALSE(probe.IsIntact());
}

TEST_P(Weak, ToNullOrToForeignMemoryNeverChanges) {
  Begin();
  int foreign;
  ecru_weak *to_null = ecru_weak_create(nullptr);
  ecru_weak *to_foreign = ecru_weak_create(&foreign);
  ecru_collect();
  EXPECT_EQ(ecru_weak_get(to_null), nullptr);
  EXPECT_EQ(ecru_weak_get(to_foreign), &foreign);
}

TEST_P(Weak, ThatIsDroppedIsReclaimedThoughItsObjectLives) {
  Begin("heap_limit=1M");
  Node *list = MakeList(1);
  ecru_weak *kept = ecru_weak_create(list);
  for (size_t i = 0; i < (kMiB + 256 * kKiB) / 16; i++) {
    ASSERT_NE(ecru_weak_create(list), nullptr);
  }
  EXPECT_EQ(ecru_weak_get(kept), list);
}

// What a dead owner knows: itself, a part, and an object that lives on.
struct Owner {
  ecru_weak *to_self, *to_part, *to_survivor;
  Node *part;
};

TEST_P(Weak, InAFinalizableObjectIsClearedFirstOrElseGoesOnWorking) {
  Begin();
  constexpr size_t kOwners = 2500;
  static Node *survivor;
  static Owner **revived;
  static size_t count;
  count = 0;
  revived = NewSlots<Owner>(kOwners);
  auto finalize = [](void *object, void *) {
    auto *owner = static_cast<Owner *>(object);
    EXPECT_EQ(ecru_weak_get(owner->to_self), nullptr);
    EXPECT_TRUE(IsList(owner->part, 2));
    EXPECT_EQ(ecru_weak_get(owner->to_survivor), survivor);
    ecru_store(&revived[count++], owner);
    scrub();
  };
  OnOwnThread([&] {
    survivor = MakeList(1);
    for (size_t i = 0; i < kOwners; i++) {
      auto *owner = static_cast<Owner *>(ecru_alloc(sizeof(Owner)));
      ecru_store(&owner->part, MakeList(2));
      ecru_store(&owner->to_self, ecru_weak_create(owner));
      ecru_store(&owner->to_part, ecru_weak_create(owner->part));
      ecru_store(&owner->to_survivor, ecru_weak_create(survivor));
      ecru_finalizer_add(owner, finalize, nullptr);
    }
  });
  CollectAndFinalize();
  EXPECT_GE(count, kOwners - kStale);
  auto answering = [](ecru_weak *Owner::*field) {
    ecru_collect();
    size_t answers = 0;
    OnOwnThread([&] {
      for (size_t i = 0; i < kOwners - kStale; i++) {
        answers += ecru_weak_get(revived[i]->*field) != nullptr;
      }
    });
    return answers;
  };
  EXPECT_EQ(answering(&Owner::to_self), 0U);
  EXPECT_LE(answering(&Owner::to_part), kStale);
  EXPECT_EQ(answering(&Owner::to_survivor), kOwners - kStale);
  ecru_shutdown();
  survivor = nullptr;
  revived = nullptr;
}

TEST_P(Weak, ReadAcrossFlipsGivesAWholeObjectOrNullForGood) {
  Begin("stress=on");
  constexpr size_t kSlots = 256;
  ecru_weak **table = NewSlots<ecru_weak>(kSlots);
  Counter hits{0}, clearings{0};
  // A reader that came by a condemned object would find it spoilt.
  auto spoil = [](void *list, void *) { static_cast<Node *>(list)->check = 0; };
  OnThreads(3, [&](int thread) {
    Random random(thread);
    Node **held = NewSlots<Node>(8);
    auto read = [&] {
      // A list that is read during a marking survives it, and a long marking
      // would see them all read. So half are left alone until mark termination.
      bool marking = __atomic_load_n(&ecru_abi_marking, __ATOMIC_RELAXED);
      ecru_weak **slot = &table[random.Below(marking ? kSlots / 2 : kSlots)];
      ecru_weak *weak = ecru_load(slot);
      if (auto *list = static_cast<Node *>(ecru_weak_get(weak))) {
        Node *before = ecru_exchange(&held[random.Below(8)], list);
        ASSERT_TRUE(IsList(list, 3) && (!before || IsList(before, 3)));
        hits++;
        return;
      }
      clearings += weak != nullptr;
      Node *list = MakeList(3);
      if (random.OneIn(2)) ecru_finalizer_add(list, spoil, nullptr);
      ecru_store(slot, ecru_weak_create(list));
      ASSERT_EQ(ecru_weak_get(weak), nullptr);
    };
    RepeatUntil(
        [&] { return Stats().cycles >= 8 * kEffort && clearings && hits; },
        [&] {
          for (int i = 0; i < 100; i++) read();
          Churn(8 * kKiB);
        });
  });
}

// Pages that hold nothing but cells of one kind, out of a crowd of them.
class Crowd {
 public:
  static constexpr size_t kCount = 20000;

  void Add(const void *cell) {
    cells_[reinterpret_cast<uintptr_t>(cell) / Tripwire::kPage] +=
        ecru_size(cell);
  }

  std::vector<void **> Pages() const {
    std::vector<void **> pages;
    for (auto [page, bytes] : cells_) {
      if (bytes != Tripwire::kPage) continue;
      pages.push_back(reinterpret_cast<void **>(page * Tripwire::kPage));
    }
    return pages;
  }

 private:
  std::map<uintptr_t, size_t> cells_;
};

using Stop = FreshCollector;

// Whenever the collector comes to a page of the crowd, another thread must be
// able to run. Two pages arm each other, so that every pass is seen.
TEST_F(Stop, LooksAtNoHandleWeakReferenceOrFinalizer) {
  const std::vector<std::function<void *(void *)>> makers = {
      ecru_handle_create, ecru_weak_create, [](void *object) {
        return ecru_finalizer_add(
            object, [](void *, void *) {}, nullptr);
      }};
  for (const auto &make : makers) {
    Start("scan_threads=0,heap_min=64M");
    {
      // The finalizer thread blocks signals, and so must not meet a tripwire.
      BlockedFinalizer blocked;
      void **kept = NewSlots<void>(Crowd::kCount);
      Crowd crowd;
      for (size_t i = 0; i < Crowd::kCount; i++) {
        ecru_store(&kept[i], ecru_alloc_data(48));
      }
      for (size_t i = 0; i < Crowd::kCount; i++) {
        crowd.Add(make(kept[i]));
        if (i % 2) ecru_store(&kept[i], nullptr);
      }
      std::vector<void **> pages = crowd.Pages();
      ASSERT_GE(pages.size(), 2U);

      Counter ticks{0}, touches{0}, in_stops{0};
      Background bystander([&] {
        Sleep(1);
        ticks++;
      });
      Tripwire tripwire([&](void **page) {
        size_t goal = ticks + 2;
        for (int i = 0; i < 10000 && ticks < goal && !in_stops; i++) {
          usleep(1000);
        }
        in_stops += ticks < goal;
        touches++;
        Tripwire::Arm(pages[page == pages[0]]);
      });
      Tripwire::Arm(pages[0]);
      Tripwire::Arm(pages[1]);
      ecru_collect();
      for (void **page : pages) {
        mprotect(page, Tripwire::kPage, PROT_READ | PROT_WRITE);
      }
      EXPECT_GE(touches, 2U);
      EXPECT_EQ(in_stops, 0U);
      hold(kept);
    }
    ecru_shutdown();
  }
}

TEST_F(Stop, DecidesWhatAWeakReferenceGivesBeforeItIsCleared) {
  Start("scan_threads=0,heap_min=64M");
  ecru_weak *to_dead = nullptr;
  Probe probe([&](char *object) { to_dead = ecru_weak_create(object); });
  Node *list = MakeList(1);
  ecru_weak *to_live = ecru_weak_create(list);
  // Newer references are cleared first, so these hold the collector up.
  Crowd crowd;
  for (size_t i = 0; i < Crowd::kCount; i++) crowd.Add(ecru_weak_create(list));
  CollectWithStopAt(crowd.Pages().at(1), [&] {
    EXPECT_EQ(ecru_weak_get(to_dead), nullptr);
    EXPECT_EQ(ecru_weak_get(to_live), list);
  });
  EXPECT_FALSE(probe.IsIntact());
}

IN_EACH_MODE(WhyAlive);

std::string Why(const void *object) {
  char text[4096];
  size_t length = ecru_why_alive(object, text, sizeof text);
  EXPECT_EQ(length, std::strlen(text));
  return text;
}

// Asks about a new object that `keep` has been given on another thread.
std::string WhyKept(const std::function<void(char *)> &keep) {
  std::vector<void *> hidden(1);
  Probe probe(
      [&](char *object) { keep(static_cast<char *>(hidden[0] = object)); });
  std::string text;
  OnOwnThread([&] { text = Why(hidden[0]); });
  return text;
}

TEST_P(WhyAlive, NamesEachKindOfSharedRoot) {
  Begin();
  static void *variable;
  EXPECT_TRUE(Contains(WhyKept([](char *at) { variable = at; }),
                       testing::PrintToString(&variable) + " in the program"));
  variable = nullptr;
  std::vector<void *> range(1);
  ASSERT_EQ(ecru_add_roots(range.data(), sizeof range[0]), 0);
  EXPECT_TRUE(
      Contains(WhyKept([&](char *at) { range[0] = at; }), "added range"));
  ASSERT_EQ(ecru_remove_roots(range.data(), sizeof range[0]), 0);
  EXPECT_TRUE(Contains(WhyKept(ecru_handle_create), "handles"));
  Node *list = MakeList(1);
  auto nothing = [](void *, void *) {};
  EXPECT_TRUE(Contains(
      WhyKept([&](char *at) { ecru_finalizer_add(list, nothing, at); }),
      "finalizers and their arguments"));
  BlockedFinalizer blocked;
  std::vector<void *> hidden(1);
  Probe probe(
      [&](char *at) { ecru_finalizer_add(hidden[0] = at, nothing, nullptr); });
  ecru_collect();
  EXPECT_TRUE(Contains(Why(hidden[0]), "finalizers that are due"));
  hold(list);
}

TEST_P(WhyAlive, NamesTheThreadThatHoldsTheObject) {
  Begin();
  static thread_local void *local;
  EXPECT_TRUE(Contains(
      WhyKept([slot = &local](char *at) { *slot = at; }),
      "the thread-local variables of thread " + std::to_string(gettid())));
  local = nullptr;
  void *on_stack = nullptr;
  EXPECT_TRUE(
      Contains(WhyKept([&](char *at) { on_stack = at; }),
               "the stack, registers or thread-local variables of thread " +
                   std::to_string(gettid())));
}

TEST_P(WhyAlive, ShowsTheShortestPathAndTheEndsOfALongOne) {
  Begin("heap_min=64M");
  static Node *head;
  std::vector<Node *> last(1);
  OnOwnThread([&] {
    // Earlier collectors have left stale words that point at low addresses.
    ecru_alloc_data(5 * kMiB);
    last[0] = head = MakeList(1);
    for (int i = 1; i < 1000; i++) head = Prepend(head);
  });
  OnOwnThread([&] {
    std::string text = Why(last[0]);
    EXPECT_EQ(Lines(text).size(), 18U) << text;
    EXPECT_TRUE(Contains(text, "... 984 more objects"));
    ecru_store(&head->other, last[0]);
    EXPECT_EQ(Why(&last[0]->check),
              "the root " + testing::PrintToString(&head) +
                  " in the program\n  points to the 32-byte object " +
                  testing::PrintToString(head) +
                  ", whose slot at offset 8\n  points to the 32-byte object " +
                  testing::PrintToString(last[0]) + "\n");
    head = nullptr;
  });
}

TEST_P(WhyAlive, SaysWhyThereIsNoPath) {
  Begin();
  EXPECT_TRUE(IsOneLineWith(WhyKept([](char *) {}), "nothing but the caller"));
  EXPECT_TRUE(
      IsOneLineWith(WhyKept(ecru_weak_create), "nothing but the caller"));
  std::vector<void *> hidden(1);
  EXPECT_FALSE(Probe(hidden.data()).SurvivesCollection());
  for (void *none : {hidden[0], static_cast<void *>(&hidden), {}}) {
    EXPECT_TRUE(IsOneLineWith(Why(none), "is not in a collected object"));
  }
}

TEST_P(WhyAlive, CutsItsTextAsSnprintfDoes) {
  Begin();
  static Node *list;
  list = MakeList(1);
  const std::string whole = Why(list);
  char buffer[16];
  std::memset(buffer, 'x', sizeof buffer);
  EXPECT_EQ(ecru_why_alive(list, nullptr, 0), whole.size());
  EXPECT_EQ(ecru_why_alive(list, buffer, 12), whole.size());
  EXPECT_EQ(buffer, whole.substr(0, 11));
  EXPECT_EQ(buffer[12], 'x');
  list = nullptr;
}

TEST_P(WhyAlive, AnswersAtAnyStepOfACycle) {
  Begin("stress=on");
  static Node *list;
  list = MakeList(5);
  Background load([] {
    ecru_weak_create(MakeList(100));
    Churn(16 * kKiB);
  });
  RepeatUntil([] { return Stats().cycles >= 5 * kEffort; },
              [] {
                EXPECT_TRUE(Contains(Why(list->next->next), "the root"));
                Sleep(1);
              });
  EXPECT_TRUE(IsList(list, 5));
  list = nullptr;
}

}  // namespace
