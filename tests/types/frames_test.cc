// Precise frames, and the stack that is no longer scanned beside them.
#include <csetjmp>

#include "tests/types/support.h"

namespace {

struct Locals {
  void *pointer;
  void *integer;  // the type leaves it out
};
ECRU_TYPE(locals_type, Locals, pointer);

void *Perform(void *action) {
  (*static_cast<Action *>(action))();
  return action;
}

void Precisely(Action action) {
  EXPECT_EQ(ecru_call_precise(Perform, &action), &action);
}

// Calls `body` above a frame of its own, and a word that is in no frame.
using Body = std::function<void(Locals *locals, void **loose)>;
__attribute__((noinline)) void InFrame(const Body &body) {
  Locals locals = {};
  void *loose = nullptr;
  ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
  body(&locals, &loose);
  ecru_frame_pop(&frame);
}

__attribute__((noinline)) void Above(size_t frames, const Action &action) {
  if (frames == 0) return action();
  Locals locals = {};
  ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
  Above(frames - 1, action);
  ecru_frame_pop(&frame);
}

Probe StoredIn(void **slot) {
  return Probe([=](char *object) { ecru_store(slot, object); });
}

// Which of a frame's pointer, its integer and a loose word keep their objects
// while `frames` more lie above them.
std::string KeptBelow(size_t frames) {
  std::string kept;
  InFrame([&](Locals *locals, void **loose) {
    const Probe probes[] = {StoredIn(&locals->pointer),
                            StoredIn(&locals->integer), StoredIn(loose)};
    Above(frames, [&] {
      for (auto &probe : probes) kept += probe.SurvivesCollection() ? 'p' : '-';
    });
  });
  return kept;
}

IN_EACH_MODE(Precise);

TEST_P(Precise, OnlyFramesKeepObjectsDeepInTheStack) {
  Begin();
  Precisely([] {
    EXPECT_EQ(KeptBelow(0), "ppp");
    EXPECT_EQ(KeptBelow(1)[0], 'p');
    EXPECT_EQ(KeptBelow(2), "p--");
    EXPECT_EQ(KeptBelow(3000), "p--");
  });
  EXPECT_EQ(KeptBelow(5), "ppp");
}

TEST_P(Precise, CallersAndCalleesAreStillScanned) {
  Begin();
  void *caller = nullptr;
  Probe outer(&caller);
  Precisely([&] {
    Above(5, [&] {
      void *callee = nullptr;
      Probe inner(&callee);
      EXPECT_TRUE(inner.SurvivesCollection());
      EXPECT_TRUE(outer.IsIntact());
      hold(&callee);
    });
  });
  hold(&caller);
}

TEST_P(Precise, CallsNest) {
  Begin();
  Precisely([] {
    InFrame([](Locals *locals, void **) {
      Probe outer = StoredIn(&locals->pointer);
      Above(3, [] { Precisely([] { EXPECT_EQ(KeptBelow(3), "p--"); }); });
      EXPECT_EQ(KeptBelow(3), "p--");
      EXPECT_TRUE(outer.IsIntact());
    });
  });
}

using Frames = FreshCollector;

TEST_F(Frames, MayHoldAnArrayOffTheStackUntilTheyArePopped) {
  Start("verify=strict");
  std::vector<Locals> slots(5000);
  ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, slots.data(), 4999 * sizeof(Locals));
  Probe last = StoredIn(&slots[4998].pointer);
  Probe integer = StoredIn(&slots[4998].integer);
  Probe beyond = StoredIn(&slots[4999].pointer);
  EXPECT_TRUE(last.SurvivesCollection());
  EXPECT_FALSE(integer.IsIntact());
  EXPECT_FALSE(beyond.IsIntact());
  ecru_frame_pop(&frame);
  EXPECT_FALSE(last.SurvivesCollection());
}

__attribute__((noinline)) void CollectAboveLocalsAt(void **slot) {
  ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, std::exchange(*slot, nullptr),
                  sizeof(Locals));
  Above(3, [] {
    ecru_collect();
    ecru_collect();
  });
  ecru_frame_pop(&frame);
}

TEST_F(Frames, KeepTheCollectedObjectThatTheyLieIn) {
  Start("scan_threads=0");
  void *slot = nullptr;
  Probe probe(&slot);
  Precisely([&] { CollectAboveLocalsAt(&slot); });
  EXPECT_TRUE(probe.IsIntact());
}

TEST_F(Frames, HoldOffAShutdown) {
  Node *list = MakeList(10);
  EXPECT_TRUE(
      IsOneLineWith(StderrOf([] { Above(1, ecru_shutdown); }), "frame"));
  EXPECT_TRUE(
      IsOneLineWith(StderrOf([] { Precisely(ecru_shutdown); }), "frame"));
  EXPECT_TRUE(IsList(list, 10));
}

TEST_F(Frames, OnePopDropsThoseAboveForALongjmpOrAThreadsExit) {
  Start("verify=strict,stress=on");
  for (bool jump : {true, false}) {
    OnOwnThread([=] {
      static std::jmp_buf escape;
      static ecru_frame *lowest;
      static const Action leave[] = {[] { pthread_exit(nullptr); },
                                     [] { std::longjmp(escape, 1); }};
      const Action pop_and_leave = [=] {
        ecru_collect();
        ecru_frame_pop(lowest);
        leave[jump]();
      };
      Precisely([&] {
        ecru_frame frame;
        lowest = &frame;
        if (setjmp(escape) == 0) {
          ecru_frame_push(&frame, &ecru_byte_type, nullptr, 0);
          Above(50, pop_and_leave);
        }
        EXPECT_EQ(KeptBelow(3), "p--");
      });
    });
    ecru_collect();
    EXPECT_EQ(Stats().threads, 1U);
  }
}

__attribute__((noinline)) void ForgetToPop() {
  Locals locals = {};
  ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
}

TEST_F(Frames, OneThatWasNotPoppedIsReported) {
  EXPECT_DEATH(Precisely(ForgetToPop), "frame.*pop");
  auto go_on = [] {
    ForgetToPop();
    scrub();
    ecru_collect();
  };
  Start();
  EXPECT_DEATH(Precisely(go_on), "frame.*pop");
}

TEST_F(Frames, ABadTypeOrSizeOrAFiberSwitchEndsTheProgram) {
  ecru_type bad = {};
  ecru_frame frame;
  EXPECT_DEATH(ecru_frame_push(&frame, &bad, nullptr, 0), "has no name");
  auto too_small = [&] {
    ecru_frame_push(&frame, &locals_type, &bad, sizeof(Locals *));
    ecru_collect();
  };
  EXPECT_DEATH(too_small(), "8 bytes, too few for its type, Locals");
  auto swap = [] { ecru_fiber_switch(nullptr, std::free, nullptr); };
  EXPECT_DEATH(Above(1, swap), "ecru_fiber_switch.*frame pushed");
  EXPECT_DEATH(Precisely(swap), "ecru_fiber_switch.*ecru_call_precise");
}

enum Write { kPlainOnTop, kPlainBelow, kStoreBelow };

// Replaces the frame's pointer to a page by the one that the page holds.
__attribute__((noinline)) void TakeFromPage(Locals *locals, Write write) {
  void *object = std::exchange(*static_cast<void **>(locals->pointer), nullptr);
  write == kStoreBelow ? ecru_store(&locals->pointer, object)
                       : void(locals->pointer = object);
}

// Stops the marker at a page that only a frame leads to, so with the watermark
// above that frame. The frame is then written, and lies deep again at the flip.
bool SurvivesMoveIntoFrame(Write write) {
  std::atomic<bool> deep{false}, stopped{false}, moved{false}, done{false};
  Tripwire tripwire([&](void **) {
    for (stopped = true; !moved;) sched_yield();
  });
  Thread collector([&] {
    WaitFor(deep);
    ecru_collect();
    done = true;
  });
  bool survived = false;
  Body body = [&](Locals *locals, void **) {
    Probe probe([=](char *object) {
      void **page = Tripwire::NewPage();
      ecru_store(&locals->pointer, page);
      ecru_store(page, object);
      Tripwire::Arm(page);
    });
    Above(write == kPlainOnTop ? 0 : 1, [&] {
      Above(5, [&] {
        deep = true;
        WaitFor(stopped);
      });
      TakeFromPage(locals, write);
      scrub();
      Above(5, [&] {
        moved = true;
        WaitFor(done);
      });
    });
    survived = probe.IsIntact();
  };
  Precisely([&] { InFrame(body); });
  return survived;
}

TEST_F(Frames, TheTopOneMayBeWrittenPlainlyAndTheOthersWithEcruStore) {
  Start("scan_threads=0");
  EXPECT_TRUE(SurvivesMoveIntoFrame(kPlainOnTop));
  EXPECT_TRUE(SurvivesMoveIntoFrame(kStoreBelow));
  EXPECT_FALSE(SurvivesMoveIntoFrame(kPlainBelow));
}

TEST_F(Frames, AnyOneMayBeWrittenPlainlyWhereObjectsMay) {
  Start("scan_threads=0,barrier=pages");
  // Without it, the marker would be stopped while every thread is parked.
  if (Stats().barrier != ECRU_BARRIER_PAGES) GTEST_SKIP() << "no page tracking";
  EXPECT_TRUE(SurvivesMoveIntoFrame(kStoreBelow));
  EXPECT_TRUE(SurvivesMoveIntoFrame(kPlainBelow));
  ecru_shutdown();
  Start("scan_threads=0");
  ecru_unbarriered_begin();
  EXPECT_TRUE(SurvivesMoveIntoFrame(kPlainBelow));
  ecru_unbarriered_end();
}

TEST_F(Frames, APlainStoreIntoALowerOneIsReported) {
  Start("scan_threads=0,verify=strict");
  EXPECT_TRUE(SurvivesMoveIntoFrame(kPlainOnTop));
  EXPECT_DEATH(SurvivesMoveIntoFrame(kPlainBelow),
               "missing ecru_store.*frame.*Locals");
}

// Takes a list from the heap into its frame with a plain store, goes up and
// down above it, and hands the list back.
constexpr size_t kLists = 64, kLength = 5;
__attribute__((noinline)) void Wander(Node **lists, size_t depth,
                                      Random &random) {
  Locals locals = {};
  ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
  for (int turn = 0; turn < 2; turn++) {
    locals.pointer = std::exchange(lists[depth], nullptr);
    if (depth + 1 < kLists && !random.OneIn(turn ? 1 + depth % 2 : 16)) {
      Wander(lists, depth + 1, random);
    }
    Churn(kKiB);
    auto *list = static_cast<Node *>(locals.pointer);
    EXPECT_TRUE(!list || IsList(list, kLength));
    ecru_store(&lists[depth],
               list && !random.OneIn(4) ? list : MakeList(kLength));
    if (depth > 8 && !random.OneIn(8)) break;
  }
  ecru_frame_pop(&frame);
}

TEST_P(Precise, ThreadsPushPopAndWriteTheirTopFramesDuringCycles) {
  Begin("stress=on");
  OnThreads(3, [](int thread) {
    Random random(thread);
    Node **lists = NewSlots<Node>(kLists);
    Precisely([&] {
      const uint64_t goal = Stats().cycles + 5 * kEffort;
      RepeatUntil([=] { return Stats().cycles >= goal; },
                  [&] { Wander(lists, 0, random); });
    });
    hold(lists);
  });
}

// The roots that a flip scans while the only attached thread has that many
// frames.
uint64_t FlipRootBytes(size_t frames, bool precise) {
  uint64_t bytes = 0;
  Action measure = [&] {
    ecru_collect();
    bytes = Stats().flip_root_bytes;
  };
  Action descend = [&] { Above(frames, measure); };
  Action body = [&] {
    EXPECT_EQ(ecru_thread_attach(), 0);
    precise ? Precisely(descend) : descend();
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 64 * kMiB);
  pthread_t thread;
  ecru_thread_detach();
  if (pthread_create(&thread, &attributes, Perform, &body)) std::abort();
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
  return bytes;
}

TEST_P(Precise, ADeepStackDoesNotLengthenTheFlip) {
  Begin();
  // ThreadSanitizer follows 65,536 calls at most.
  const size_t deep = kTsan ? 20000 : 100000;
  const uint64_t shallow = FlipRootBytes(100, true);
  EXPECT_GT(shallow, 0U);
  EXPECT_EQ(FlipRootBytes(deep, true), shallow);
  EXPECT_GT(FlipRootBytes(deep, false), shallow + deep * sizeof(ecru_frame));
}

}  // namespace
