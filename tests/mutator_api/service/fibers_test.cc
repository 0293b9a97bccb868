// Stacks other than the thread's own: fibers, and ASan's fake frames.
#include <sys/mman.h>
#include <ucontext.h>

#include <deque>
#include <memory>
#include <mutex>

#include "tests/mutator_api/service/modes.h"

#if __has_feature(address_sanitizer)
#include <sanitizer/asan_interface.h>
#endif
#if __has_feature(thread_sanitizer)
#include <sanitizer/tsan_interface.h>
#endif

namespace {

// One side of a switch, announced to the sanitizers as a fiber library would.
struct Context {
  ucontext_t registers = {};
  const void *stack = nullptr;
  size_t bytes = 0;
  void *tsan = nullptr;
  void *fake_stack = nullptr;
};

// Lives in memory from malloc, so that saved registers are no roots.
class Coroutine {
 public:
  static constexpr size_t kStack = 256 * kKiB;
  using Body = std::function<void(Coroutine &)>;

  static std::unique_ptr<Coroutine> Make(Body body) {
    return std::unique_ptr<Coroutine>(new Coroutine(std::move(body)));
  }

  ~Coroutine() {
    ecru_fiber_destroy(fiber_);
    munmap(own_.registers.uc_stack.ss_sp, kStack);
#if __has_feature(thread_sanitizer)
    __tsan_destroy_fiber(own_.tsan);
#endif
  }

  // `from` is the caller's fiber, if it is on one.
  void Resume(Coroutine *from = nullptr) {
    resumer_ = from ? from->fiber_ : nullptr;
    starting_ = this;
    ecru_fiber_switch(fiber_, Enter, this);
  }

  void Yield() { ecru_fiber_switch(resumer_, Leave, this); }
  void Seal() { ecru_fiber_seal(fiber_); }
  bool ended() const { return ended_; }

 private:
  explicit Coroutine(Body body) : body_(std::move(body)) {
    void *stack = mmap(nullptr, kStack, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    fiber_ = ecru_fiber_create(stack, kStack);
    getcontext(&own_.registers);
    own_.registers.uc_stack = {stack, 0, kStack};
    own_.stack = stack;
    own_.bytes = kStack;
    makecontext(&own_.registers, Run, 0);
#if __has_feature(thread_sanitizer)
    own_.tsan = __tsan_create_fiber(0);
#endif
  }

  static void Run() {
    Coroutine *self = starting_;
    Arrive(self->own_, self->back_);
    self->body_(*self);
    self->ended_ = true;
    Leave(self);  // without a word to Ecru
  }

  static void Enter(void *arg) {
    auto *self = static_cast<Coroutine *>(arg);
    Swap(self->back_, self->own_, false);
  }

  static void Leave(void *arg) {
    auto *self = static_cast<Coroutine *>(arg);
    Swap(self->own_, self->back_, self->ended_);
  }

  static void Swap(Context &from, Context &to, [[maybe_unused]] bool last) {
#if __has_feature(address_sanitizer)
    __sanitizer_start_switch_fiber(last ? nullptr : &from.fake_stack, to.stack,
                                   to.bytes);
#endif
#if __has_feature(thread_sanitizer)
    from.tsan = __tsan_get_current_fiber();
    __tsan_switch_to_fiber(to.tsan, 0);
#endif
    swapcontext(&from.registers, &to.registers);
    Arrive(from, to);
  }

  static void Arrive([[maybe_unused]] Context &at,
                     [[maybe_unused]] Context &from) {
#if __has_feature(address_sanitizer)
    __sanitizer_finish_switch_fiber(at.fake_stack, &from.stack, &from.bytes);
#endif
  }

  static inline thread_local Coroutine *starting_;
  Body body_;
  ecru_fiber *fiber_ = nullptr;
  ecru_fiber *resumer_ = nullptr;
  Context own_, back_;
  bool ended_ = false;
};

// Passes a pointer on through memory that is no root.
class Mailbox {
 public:
  void Put(void *object) { slot_[0] = object; }
  void *Take() { return std::exchange(slot_[0], nullptr); }

 private:
  std::vector<void *> slot_ = {nullptr};
};

// These hold the only pointer while `wait` runs. An optimised build has the
// first in a callee-saved register; ASan may put the second in a fake frame.
__attribute__((noinline)) void HoldInRegister(Mailbox &box,
                                              const Action &wait) {
  void *object = box.Take();
  scrub();
  wait();
  hold(object);
}

__attribute__((noinline)) void HoldInFrame(Mailbox &box, const Action &wait) {
  void *volatile frame[4] = {};
  frame[2] = box.Take();
  hold(const_cast<void **>(frame));
  scrub();
  wait();
  frame[2] = nullptr;
}

const auto kHolders = {HoldInRegister, HoldInFrame};

// A thread calls `run` with an object in the mailbox, and with a function that
// spins until cycles have passed. The object must live that long and no longer.
void ExpectHeldWhileSpinning(
    const std::function<void(Mailbox &, const Action &)> &run) {
  Mailbox box;
  std::atomic<bool> holding{false}, done{false};
  // No cycle starts until one is asked for.
  Probe probe([&](char *object) { box.Put(object); });
  {
    Thread thread([&] {
      run(box, [&] {
        for (holding = true; !done;) continue;
      });
    });
    WaitFor(holding);
    EXPECT_TRUE(probe.SurvivesCollection());
    done = true;
  }
  EXPECT_FALSE(probe.SurvivesCollection());
}

IN_EACH_MODE(Fiber);

TEST_P(Fiber, ThatIsSuspendedKeepsObjectsUntilItEndsOrIsDestroyed) {
  Begin();
  for (auto holder : kHolders) {
    for (bool ends : {true, false}) {
      Mailbox box;
      auto fiber = Coroutine::Make(
          [&](Coroutine &self) { holder(box, [&] { self.Yield(); }); });
      Probe probe([&](char *object) { box.Put(object); });
      OnOwnThread([&] { fiber->Resume(); });
      EXPECT_TRUE(probe.SurvivesCollection());
      if (ends) {
        OnOwnThread([&] { fiber->Resume(); });
      } else {
        fiber.reset();
      }
      EXPECT_FALSE(probe.SurvivesCollection());
    }
  }
}

TEST_P(Fiber, ThatIsSealedIsScannedAgainOnlyIfItHasRun) {
  Begin("young_size=256K");
  constexpr size_t kDepth = 64 * kKiB;
  Mailbox box;
  auto fiber = Coroutine::Make([&](Coroutine &self) {
    volatile char frame[kDepth] = {1};
    for (int turn = 0; turn < 2; turn++)
      HoldInRegister(box, [&] { self.Yield(); });
    EXPECT_EQ(frame[0], 1);
  });
  auto resume = [&](char *object) {
    box.Put(object);
    fiber->Resume();
  };
  const Probe first(resume);
  EXPECT_TRUE(first.SurvivesCollection());
  const uint64_t unsealed = Stats().flip_root_bytes;
  fiber->Seal();
  EXPECT_TRUE(first.SurvivesCollection());
  EXPECT_LT(Stats().flip_root_bytes + kDepth / 2, unsealed);

  Churn(kMiB);
  const Probe second(resume);
  Churn(kMiB);
  EXPECT_TRUE(second.SurvivesCollection());
  fiber->Resume();
}

TEST_P(Fiber, ThatSpinsIsInterruptedAndKeepsItsObjects) {
  Begin();
  for (auto holder : kHolders) {
    ExpectHeldWhileSpinning([&](Mailbox &box, const Action &spin) {
      Coroutine::Make([&](Coroutine &) { holder(box, spin); })->Resume();
    });
  }
  EXPECT_GT(Stats().signals, 0U);
}

TEST_P(Fiber, LeavesTheStacksThatLedToItAsRoots) {
  Begin();
  for (auto holder : kHolders) {
    ExpectHeldWhileSpinning([&](Mailbox &box, const Action &spin) {
      auto fiber = Coroutine::Make([&](Coroutine &) { spin(); });
      holder(box, [&] { fiber->Resume(); });
    });
    ExpectHeldWhileSpinning([&](Mailbox &box, const Action &spin) {
      auto inner = Coroutine::Make([&](Coroutine &) { spin(); });
      Coroutine::Make([&](Coroutine &outer) {
        holder(box, [&] { inner->Resume(&outer); });
      })->Resume();
    });
  }
}

TEST_P(Fiber, MovesBetweenThreadsAndAllocatesBlocksAndCollects) {
  Begin("stress=on");
  std::mutex mutex;
  std::deque<std::unique_ptr<Coroutine>> ready;
  Counter intact{0};
  for (int i = 0; i < 12; i++) {
    ready.push_back(Coroutine::Make([&, i](Coroutine &self) {
      Node *list = nullptr;
      for (int step = 0; step < 200; step++) {
        list = Prepend(list);
        Churn(2 * kKiB);
        if (step == 10 * i) ecru_collect();
        if (step % 50 == i) Sleep(1);
        self.Yield();
      }
      intact += IsList(list, 200);
    }));
  }
  OnThreads(3, [&](int) {
    for (std::unique_ptr<Coroutine> fiber;; fiber->Resume()) {
      if (fiber && fiber->ended()) fiber.reset();
      Blocking([&] {
        std::lock_guard<std::mutex> guard(mutex);
        if (fiber) ready.push_back(std::move(fiber));
        if (ready.empty()) return;
        fiber = std::move(ready.front());
        ready.pop_front();
      });
      if (!fiber) return;
    }
  });
  EXPECT_EQ(intact, 12U);
}

// The fiber's function is a single one, so the compiler may reuse the first
// thread's addresses on the second.
TEST_P(Fiber, PushesItsFramesOnTheThreadThatResumedIt) {
  Begin();
  static std::vector<ecru_frame *> tops;
  tops.clear();
  auto fiber = Coroutine::Make([](Coroutine &self) {
    void (*volatile note_top)() = [] { tops.push_back(ecru_abi_top_frame); };
    for (int i = 0; i < 2; i++) {
      void *local = nullptr;
      ecru_frame frame;
      ecru_frame_push(&frame, &ecru_pointer_type, &local, sizeof local);
      note_top();
      EXPECT_EQ(tops.back(), &frame);
      ecru_frame_pop(&frame);
      self.Yield();
    }
  });
  fiber->Resume();
  OnOwnThread([&] {
    while (!fiber->ended()) fiber->Resume();
  });
  EXPECT_EQ(tops.size(), 2U);
}

TEST_P(Fiber, IsNamedAsTheReasonWhyAnObjectIsAlive) {
  Begin();
  Mailbox box;
  std::vector<void *> hidden(1);
  auto fiber = Coroutine::Make(
      [&](Coroutine &self) { HoldInRegister(box, [&] { self.Yield(); }); });
  Probe probe([&](char *object) { box.Put(hidden[0] = object); });
  OnOwnThread([&] { fiber->Resume(); });
  char text[256];
  ecru_why_alive(hidden[0], text, sizeof text);
  EXPECT_TRUE(Contains(text, "the stack of a fiber"));
}

using Stack = FreshCollector;

TEST_F(Stack, ThatIsImpossibleIsRefused) {
  char stack[1];
  for (auto [start, bytes] : {std::pair<char *, size_t>{nullptr, kMiB},
                              {stack, 0},
                              {stack, SIZE_MAX}}) {
    errno = 0;
    EXPECT_EQ(ecru_fiber_create(start, bytes), nullptr);
    EXPECT_EQ(errno, EINVAL);
  }
}

#if __has_feature(address_sanitizer)
using Asan = FreshCollector;

// The option is read at the start, and is not for programs with fibers.
TEST_F(Asan, FakeFramesAreRoots) {
  setenv("ASAN_OPTIONS", "detect_stack_use_after_return=1", 1);
  auto run = [] {
    ExpectHeldWhileSpinning(HoldInFrame);
    std::exit(HasFailure() || !__asan_get_current_fake_stack());
  };
  EXPECT_EXIT(run(), testing::ExitedWithCode(0), "");
  setenv("ASAN_OPTIONS", "detect_stack_use_after_return=0", 1);
}

TEST_F(Asan, IsToldOfReclaimedCellsOfEverySize) {
  for (size_t size : {16, 208, 5000, 300000}) {
    std::vector<char *> cells(2);
    void *neighbour = nullptr;
    Probe dead([&](char *at) { cells[0] = at; }, size);
    Probe live([&](char *at) { neighbour = cells[1] = at; }, size);
    EXPECT_FALSE(dead.SurvivesCollection());
    OnOwnThread([&] {
      EXPECT_TRUE(__asan_address_is_poisoned(cells[0])) << size;
      EXPECT_TRUE(__asan_address_is_poisoned(cells[0] + size - 1)) << size;
      EXPECT_EQ(__asan_region_is_poisoned(cells[1], size), nullptr) << size;
    });
    if (size < 300000) continue;
    // Whatever is mapped there next must not inherit the poison.
    ecru_shutdown();
    EXPECT_EQ(__asan_region_is_poisoned(cells[0], size), nullptr);
  }
}
#endif

}  // namespace
