// Every kind of root. Each test also lets go of its object and sees it die, so
// that the root, and no stale word, is what kept it.
#include <sys/mman.h>

#include <cerrno>

#include "tests/mutator_api/support.h"

namespace {

using Roots = FreshCollector;

void *zeroed_static;
void *initialised_static = &zeroed_static;
thread_local void *thread_local_slot;

void ExpectRoot(void **slot) {
  Probe probe(slot);
  EXPECT_TRUE(probe.SurvivesCollection());
  *slot = nullptr;
  EXPECT_FALSE(probe.SurvivesCollection());
}

// Takes the object out of static data. Out of line, so that no copy is left in
// the caller's frame.
__attribute__((noinline)) void *Take() {
  return ecru_exchange(&zeroed_static, nullptr);
}

// `holder` runs on a thread. It calls Take, raises `ready`, and holds the
// object until `done`.
using Flag = std::atomic<bool>;
void ExpectHeldBy(const std::function<void(Flag &ready, Flag &done)> &holder) {
  Probe probe(&zeroed_static);
  Flag ready{false}, done{false};
  {
    Thread thread([&] { holder(ready, done); });
    WaitFor(ready);
    EXPECT_TRUE(probe.SurvivesCollection());
    done = true;
  }
  EXPECT_FALSE(probe.SurvivesCollection());
}

TEST_F(Roots, StaticData) {
  Start();
  ExpectRoot(&zeroed_static);
  ExpectRoot(&initialised_static);
}

TEST_F(Roots, StackOfAnyThread) {
  auto check = [] {
    void *local = nullptr;
    ExpectRoot(&local);
  };
  Start();
  check();
  OnOwnThread(check);
}

TEST_F(Roots, ThreadLocalVariablesOfAnyThread) {
  Start();
  ExpectRoot(&thread_local_slot);
  OnOwnThread([] { ExpectRoot(&thread_local_slot); });
}

TEST_F(Roots, ValuesOfPthreadKeys) {
  pthread_key_t key;
  ASSERT_EQ(pthread_key_create(&key, nullptr), 0);
  ExpectHeldBy([&](Flag &ready, Flag &done) {
    pthread_setspecific(key, Take());
    scrub();
    ready = true;
    WaitFor(done);
  });

  Probe probe(&zeroed_static);
  pthread_setspecific(key, Take());
  scrub();
  EXPECT_TRUE(probe.SurvivesCollection());
  pthread_setspecific(key, nullptr);  // deleting the key would leave the word
  pthread_key_delete(key);
}

TEST_F(Roots, RegistersOfAThreadThatPollsBlocksOrSpins) {
  for (auto step : {ecru_safepoint, +[] { Sleep(1); }, +[] {}}) {
    ExpectHeldBy([=](Flag &ready, Flag &done) {
      void *object = Take();
      scrub();
      ready = true;
      while (!done) step();
      hold(object);
    });
  }
}

#ifdef __x86_64__
// Moves the object to one register, and spins without touching the stack.
#define SPIN_WITH(place)                                    \
  [](Flag &ready, Flag &done) {                             \
    __asm__ __volatile__("movq %0, %%" place                \
                         "\nmovq $0, %0\nmovb $1, %1\n"     \
                         "1: pause\ncmpb $0, %2\nje 1b"     \
                         : "+m"(zeroed_static), "=m"(ready) \
                         : "m"(done)                        \
                         : place, "cc", "memory");          \
  }

TEST_F(Roots, ScratchAndVectorRegistersOfAnInterruptedThread) {
  if (kTsan) GTEST_SKIP() << "TSan delivers no signal to uninstrumented code";
  ExpectHeldBy(SPIN_WITH("rax"));
  ExpectHeldBy(SPIN_WITH("r11"));
  ExpectHeldBy(SPIN_WITH("r15"));
  ExpectHeldBy(SPIN_WITH("xmm9"));
}
#elif defined(__aarch64__)
#define SPIN_WITH(place)                                                \
  [](Flag &ready, Flag &done) {                                         \
    __asm__ __volatile__("ldr " place                                   \
                         ", %0\nstr xzr, %0\nmov w8, 1\nstlrb w8, %1\n" \
                         "1: ldrb w8, %2\ncbz w8, 1b"                   \
                         : "+Q"(zeroed_static), "=Q"(ready)             \
                         : "Q"(done)                                    \
                         : place, "x8", "memory");                      \
  }

TEST_F(Roots, ScratchAndVectorRegistersOfAnInterruptedThread) {
  if (kTsan) GTEST_SKIP() << "TSan delivers no signal to uninstrumented code";
  ExpectHeldBy(SPIN_WITH("x9"));
  ExpectHeldBy(SPIN_WITH("x17"));
  ExpectHeldBy(SPIN_WITH("x28"));
  ExpectHeldBy(SPIN_WITH("d9"));
  ExpectHeldBy(SPIN_WITH("d31"));
}
#endif

TEST_F(Roots, PointerToAnyByteKeepsAnObject) {
  auto **holder = static_cast<void **>(ecru_alloc(8));
  for (size_t size : {Probe::kSize, 5 * kKiB, 200 * kKiB}) {
    for (size_t offset : {size_t{1}, size / 2, size - 1}) {
      for (void **slot : {&zeroed_static, holder}) {
        Probe probe([=](char *at) { ecru_store(slot, at + offset); }, size);
        EXPECT_TRUE(probe.SurvivesCollection()) << offset << " of " << size;
        ecru_store(slot, nullptr);
      }
    }
  }
  hold(holder);
}

TEST_F(Roots, MallocMemoryCountsOnlyWhileItIsAdded) {
  std::vector<void *> range(1000);
  const size_t bytes = range.size() * sizeof(void *);
  EXPECT_FALSE(Probe(&range[0]).SurvivesCollection());
  range[0] = nullptr;

  ASSERT_EQ(ecru_add_roots(range.data(), bytes), 0);
  ASSERT_EQ(ecru_add_roots(range.data(), bytes), 0);
  ExpectRoot(&range.front());
  Probe probe(&range.back());
  EXPECT_EQ(ecru_remove_roots(range.data(), bytes - 8), ENOENT);
  EXPECT_EQ(ecru_remove_roots(range.data(), bytes), 0);
  EXPECT_TRUE(probe.SurvivesCollection());
  EXPECT_EQ(ecru_remove_roots(range.data(), bytes), 0);
  EXPECT_FALSE(probe.SurvivesCollection());
  EXPECT_EQ(ecru_remove_roots(range.data(), bytes), ENOENT);
}

TEST_F(Roots, UnalignedRangeCoversTheWholeWordsWithinIt) {
  std::vector<void *> range(3);
  ASSERT_EQ(ecru_add_roots(reinterpret_cast<char *>(range.data()) + 3, 15), 0);
  ExpectRoot(&range[1]);
  EXPECT_EQ(ecru_remove_roots(reinterpret_cast<char *>(range.data()) + 3, 15),
            0);
}

TEST_F(Roots, ImpossibleRangesAreRefused) {
  EXPECT_EQ(ecru_add_roots(nullptr, 8), EINVAL);
  EXPECT_EQ(ecru_add_roots(&zeroed_static, SIZE_MAX), EINVAL);
  EXPECT_EQ(ecru_exclude_roots(&zeroed_static, SIZE_MAX), EINVAL);
}

TEST_F(Roots, RangeMayBeUnmappedAsSoonAsItIsRemoved) {
  Start("stress=on");
  constexpr size_t kBytes = 256 * kKiB;
  RepeatUntil([] { return Stats().cycles >= 30; },
              [] {
                void *range = mmap(nullptr, kBytes, PROT_READ,
                                   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
                EXPECT_EQ(ecru_add_roots(range, kBytes), 0);
                usleep(100);
                EXPECT_EQ(ecru_remove_roots(range, kBytes), 0);
                munmap(range, kBytes);
              });
}

TEST_F(Roots, ExcludedStaticDataKeepsNothingButItsNeighboursDo) {
  static void *table[100];
  ASSERT_EQ(ecru_exclude_roots(&table[1], 98 * sizeof *table), 0);
  EXPECT_FALSE(Probe(&table[1]).SurvivesCollection());
  EXPECT_FALSE(Probe(&table[98]).SurvivesCollection());
  ExpectRoot(&table[0]);
  ExpectRoot(&table[99]);
  std::fill_n(table, 100, nullptr);
}

TEST_F(Roots, DetachedThreadHoldsNothing) {
  Probe probe(&zeroed_static);
  Flag ready{false}, done{false};
  Thread thread([&] {
    void *object = Take();
    ecru_thread_detach();
    ready = true;
    while (!done) usleep(1000);
    hold(object);
  });
  WaitFor(ready);
  EXPECT_FALSE(probe.SurvivesCollection());
  done = true;
}

TEST_F(Roots, ArgumentOfAThreadThatHasNotRunYet) {
  Start("stress=on,verify=strict");
  auto check = [](void *list) -> void * {
    EXPECT_TRUE(IsList(static_cast<Node *>(list), 10));
    return nullptr;
  };
  for (int round = 0; round < 10; round++) {
    pthread_t threads[20];
    OnOwnThread([&] {
      for (pthread_t &thread : threads) {
        ASSERT_EQ(ecru_thread_create(&thread, nullptr, check, MakeList(10)), 0);
      }
    });
    ecru_collect();
    for (pthread_t thread : threads) ecru_thread_join(thread, nullptr);
  }
}

TEST_F(Roots, ResultOfAThreadUntilItIsJoined) {
  void *(*const endings[])(void *) = {
      [](void *) { return Take(); },
      [](void *) -> void * { pthread_exit(Take()); }};
  for (auto ending : endings) {
    Probe probe(&zeroed_static);
    pthread_t thread;
    ASSERT_EQ(ecru_thread_create(&thread, nullptr, ending, nullptr), 0);
    WaitFor([] {
      bool taken = false;
      OnOwnThread([&] { taken = !ecru_load(&zeroed_static); });
      return taken && Stats().threads == 1;
    });
    EXPECT_TRUE(probe.SurvivesCollection());
    OnOwnThread(
        [&] { EXPECT_EQ(ecru_thread_join(thread, &zeroed_static), 0); });
    EXPECT_TRUE(probe.SurvivesCollection());
    zeroed_static = nullptr;
    EXPECT_FALSE(probe.SurvivesCollection());
  }
}

TEST_F(Roots, ResultOfAThreadThatCannotBeJoinedIsDropped) {
  Probe probe(&zeroed_static);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t thread;
  ASSERT_EQ(ecru_thread_create(
                &thread, &attributes, [](void *) { return Take(); }, nullptr),
            0);
  pthread_attr_destroy(&attributes);
  WaitFor([&] { return !probe.SurvivesCollection() && Stats().threads == 1; });
}

}  // namespace
