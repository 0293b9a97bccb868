/* The registry and the handshakes, with the test in the collector's place. */
#include <gtest/gtest.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <deque>
#include <functional>
#include <set>
#include <thread>

#include "tests/support/eventually.h"
#include "tests/support/seeded.h"
extern "C" {
#include "gc/host/interrupt.h"
#include "gc/os/cpu.h"
#include "gc/threads/handshake.h"
}

namespace {

/* The budget of a stop that no thread should miss. */
constexpr uint64_t kAmple = 30 * SECOND;

thread_local std::atomic<mutator *> current;

bool OnSignal(const interruption *signal) {
  return current && mutator_interrupt(current, signal);
}

/* An attached thread. Its body starts and ends inside the library. */
class Worker {
 public:
  Worker(world *home, const std::function<void(Worker &)> &body)
      : thread_([this, home, body] {
          current = world_attach(home);
          self = current.load();
          body(*this);
          world_detach(current.exchange(nullptr));
        }) {
    EXPECT_TRUE(Eventually([&] { return self != nullptr; }));
  }

  ~Worker() {
    done = true;
    thread_.join();
  }

  /* Whether the body goes round its loop again. */
  bool Advances() {
    uint64_t seen = laps;
    return Eventually([&] { return laps > seen; });
  }

  std::atomic<mutator *> self{};
  std::atomic<bool> done{};
  std::atomic<uint64_t> laps{};
  uint64_t work = 0; /* plain: only a handshake orders another thread's use */

 private:
  std::thread thread_;
};

void Idle(Worker &worker) {
  for (; !worker.done; worker.laps++) Nap();
}

/* Stays inside the library without a safepoint, so no signal can serve. */
void Late(Worker &worker) { Idle(worker); }

void Polling(Worker &worker) {
  for (; !worker.done; worker.laps++) {
    worker.work++;
    Nap();
    mutator_poll(worker.self);
  }
}

void Silent(Worker &worker) {
  mutator_leave(worker.self);
  Idle(worker);
  mutator_enter(worker.self);
}

void Blocked(Worker &worker) {
  mutator_call_blocked(
      worker.self, [](void *arg) { Idle(*static_cast<Worker *>(arg)); },
      &worker);
}

void InAndOut(Worker &worker) {
  for (; !worker.done; worker.laps++) {
    worker.work++;
    mutator_call_blocked(
        worker.self, [](void *) { Nap(); }, nullptr);
    mutator_poll(worker.self);
  }
}

std::set<mutator *> Listed(mutator *list) {
  std::set<mutator *> listed;
  for (; list; list = list->next_asked) listed.insert(list);
  return listed;
}

class World : public testing::Test {
 protected:
  void SetUp() override {
    world_.context = this;
    world_.retire = [](void *context, mutator *) {
      static_cast<World *>(context)->retired_++;
    };
    world_init(&world_, 0, 2, 0, nullptr);
  }

  void TearDown() override {
    workers_.clear();
    EXPECT_EQ(load_relaxed(&world_.attached), 0U);
    interrupt_uninstall(world_.signal);
    world_destroy(&world_);
  }

  void UseSignal() {
    world_.signal = SIGURG;
    interrupt_install(SIGURG, OnSignal);
  }

  /* Returns once the thread has settled into its loop. */
  Worker &Start(const std::function<void(Worker &)> &body) {
    Worker &worker = workers_.emplace_back(&world_, body);
    EXPECT_TRUE(Eventually([&] { return worker.laps > 0; }));
    return worker;
  }

  void RunRound(std::function<void(mutator *)> job) {
    job_ = std::move(job);
    stop round =
        handshake_begin_round(&world_, [](void *context, mutator *subject) {
          static_cast<World *>(context)->job_(subject);
        });
    EXPECT_TRUE(handshake_await_round(&world_, &round, NEVER));
  }

  /* Runs a round, and returns how many threads it served. */
  unsigned CountInRound() {
    std::atomic<unsigned> served{};
    RunRound([&](mutator *) { served++; });
    return served;
  }

  uint64_t Pauses(ecru_pause_kind kind) {
    ecru_pauses pauses;
    pauses_read(&world_.pauses, kind, &pauses);
    return pauses.count;
  }

  uint64_t Signals() { return load_relaxed(&world_.signals); }
  unsigned Waiting() { return atomic_load(&world_.released.sleepers); }

  [[maybe_unused]] ChaosYields yields_;
  world world_{};
  std::deque<Worker> workers_;
  std::atomic<unsigned> retired_{};
  std::function<void(mutator *)> job_;
};

using Round = World;
using Stop = World;

TEST_F(Round, RunsOnARunningThreadItselfAndCountsAsItsPause) {
  Worker &worker = Start(Polling);
  mutator *ran_on = nullptr;
  RunRound([&](mutator *) { ran_on = current; });
  EXPECT_EQ(ran_on, worker.self);
  EXPECT_TRUE(Eventually([&] { return Pauses(ECRU_PAUSE_ROOTS) == 1; }));
}

TEST_F(Round, ActsForABlockedThreadWithoutASignal) {
  UseSignal();
  Worker &worker = Start(Blocked);
  mutator *served = nullptr;
  RunRound([&](mutator *subject) {
    EXPECT_EQ(current, nullptr);
    served = subject;
  });
  EXPECT_EQ(served, worker.self);
  EXPECT_EQ(Signals(), 0U);
}

TEST_F(Round, KeepsAThreadFromUnblockingWhileItActsForIt) {
  std::atomic<bool> unblocked{};
  Worker &worker = Start([&](Worker &worker) {
    Blocked(worker);
    unblocked = true;
  });
  RunRound([&](mutator *) {
    worker.done = true;
    EXPECT_TRUE(Eventually([&] { return Waiting() || unblocked; }));
    EXPECT_FALSE(unblocked);
  });
  EXPECT_TRUE(Eventually([&] { return unblocked.load(); }));
}

TEST_F(Round, SignalsASilentThreadAndKeepsItsErrno) {
  UseSignal();
  Worker &worker = Start([](Worker &worker) {
    volatile int *error = &errno;
    *error = EDOM;
    mutator_leave(worker.self);
    while (!worker.done) worker.laps++;
    mutator_enter(worker.self);
    EXPECT_EQ(int{*error}, EDOM);
  });
  for (unsigned round = 1; round <= 3; round++) {
    mutator *ran_on = nullptr;
    RunRound([&](mutator *) {
      ran_on = current;
      errno = ERANGE;
    });
    EXPECT_EQ(ran_on, worker.self);
    EXPECT_TRUE(worker.Advances());
  }
  EXPECT_GT(Signals(), 0U);
}

TEST_F(Round, LetsAnUndeclaredReadGoOnAfterTheSignal) {
#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
  GTEST_SKIP() << "ThreadSanitizer holds the signal until the read returns";
#endif
#endif
  UseSignal();
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  Start([&](Worker &worker) {
    char byte;
    mutator_leave(worker.self);
    worker.laps++;
    EXPECT_EQ(read(ends[0], &byte, 1), 1);
    mutator_enter(worker.self);
  });
  for (int round = 0; round < 20; round++) EXPECT_EQ(CountInRound(), 1U);
  EXPECT_EQ(write(ends[1], "x", 1), 1);
  workers_.clear();
  for (int end : ends) close(end);
}

TEST_F(Round, WaitsForASignalledThreadToLeaveTheLibrary) {
  UseSignal();
  std::atomic<bool> leaving{};
  Start([&](Worker &worker) {
    worker.laps++;
    /* A second signal is sent only once the handler has seen the first. */
    EXPECT_TRUE(Eventually([&] { return Signals() >= 2; }));
    leaving = true;
    Silent(worker);
  });
  bool served_on_leaving = false;
  RunRound([&](mutator *) { served_on_leaving = leaving; });
  EXPECT_TRUE(served_on_leaving);
}

TEST_F(Round, MakesNoThreadWaitForAnother) {
  Worker &prompt = Start(Polling);
  std::atomic<unsigned> served{};
  Start([&](Worker &worker) {
    worker.laps++;
    EXPECT_TRUE(Eventually([&] { return served == 1; }));
    EXPECT_TRUE(prompt.Advances());
    Polling(worker);
  });
  RunRound([&](mutator *) { served++; });
  EXPECT_EQ(served, 2U);
}

TEST_F(Round, EndsWhenAThreadDetachesInsteadOfAnswering) {
  Start([](Worker &worker) {
    worker.laps++;
    mutator *self = worker.self;
    EXPECT_TRUE(Eventually([&] { return atomic_load(&self->request); }));
  });
  EXPECT_EQ(CountInRound(), 0U);
  EXPECT_EQ(retired_, 1U);
}

TEST_F(Round, RetiresAThreadThatDiedAttached) {
  std::thread([&] { mutator_leave(world_attach(&world_)); }).join();
  EXPECT_EQ(CountInRound(), 0U);
  EXPECT_EQ(retired_, 1U);
}

/* Secrets are passed inverted, so that only their holder has the real word. */
bool RootsHold(const mutator *subject, uintptr_t inverted) {
  struct Search {
    uintptr_t inverted;
    bool found;
  } search = {inverted, false};
  thread_roots_visit(
      &subject->roots,
      [](void *context, range words) {
        auto *search = static_cast<Search *>(context);
        for (uintptr_t at = words.start; at + WORD <= words.end; at += WORD) {
          uintptr_t word = ~conservative_read(at);
          word = opaque(word);
          search->found |= word == search->inverted;
        }
      },
      &search);
  return search.found;
}

thread_local volatile uintptr_t local_secret;

TEST_F(Round, ShowsRegistersAndThreadLocalsHoweverTheThreadAnswers) {
  UseSignal();
  Random random;
  for (auto *body : {Polling, Blocked, Silent}) {
    const uintptr_t inverted = uintptr_t{random.Below(1 << 30)} << 32;
    Start([&](Worker &worker) {
      local_secret = ~(inverted + 1);
      uintptr_t secret = ~inverted;
      secret = opaque(secret);
      body(worker);
      secret = opaque(secret);
    });
    std::array<bool, 3> held{};
    RunRound([&](mutator *subject) {
      for (size_t i = 0; i < 3; i++) held[i] = RootsHold(subject, inverted + i);
    });
    EXPECT_EQ(held, (std::array{true, true, false}));
    workers_.clear();
  }
}

#ifdef __x86_64__
TEST(Registers, AreOnTheStackEvenIfNoCalleeNeedsThem) {
  mutator self{};
  self.roots.stack.end =
      reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
  register uintptr_t r14 asm("r14") = 0x5ec4e714;
  register uintptr_t r15 asm("r15") = 0x5ec4e715;
  asm volatile("not %0; not %1" : "+r"(r14), "+r"(r15));
  cpu_call_with_registers_saved(
      reinterpret_cast<uintptr_t>(&self), 0, 0, [](uintptr_t *words) {
        auto *subject = reinterpret_cast<mutator *>(words[0]);
        subject->roots.stack_pointer = reinterpret_cast<uintptr_t>(words);
        EXPECT_TRUE(RootsHold(subject, 0x5ec4e714));
        EXPECT_TRUE(RootsHold(subject, 0x5ec4e715));
        return uintptr_t{0};
      });
  asm volatile("" : : "r"(r14), "r"(r15));
}
#elif defined(__aarch64__)
// Compilers spill integers to the callee-saved floating-point registers too.
TEST(Registers, AreOnTheStackEvenIfNoCalleeNeedsThem) {
  mutator self{};
  self.roots.stack.end = reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa());
  register uintptr_t x28 asm("x28") = 0x5ec4e714;
  register double d15 asm("d15");
  asm volatile("mvn %0, %0\nsub %0, %0, 1\nfmov %d1, %0\nadd %0, %0, 1"
               : "+r"(x28), "=w"(d15));
  cpu_call_with_registers_saved(
      reinterpret_cast<uintptr_t>(&self), 0, 0, [](uintptr_t *words) {
        auto *subject = reinterpret_cast<mutator *>(words[0]);
        subject->roots.stack_pointer = reinterpret_cast<uintptr_t>(words);
        EXPECT_TRUE(RootsHold(subject, 0x5ec4e714));
        EXPECT_TRUE(RootsHold(subject, 0x5ec4e715));
        return uintptr_t{0};
      });
  asm volatile("" : : "r"(x28), "w"(d15));
}
#endif

TEST_F(Stop, HoldsEveryKindOfThreadUntilTheResume) {
  UseSignal();
  for (auto *body : {Polling, Silent, InAndOut, Blocked}) Start(body);
  stop stopped = handshake_stop(&world_, kAmple);
  EXPECT_EQ(stopped.late, nullptr);
  EXPECT_EQ(Listed(stopped.held).size(), 4U);
  /* A blocking call goes on; the others come to wait. */
  EXPECT_TRUE(Eventually([&] { return Waiting() == 3; }));
  auto laps = [&] {
    return workers_[0].laps + workers_[1].laps + workers_[2].laps;
  };
  uint64_t before = laps();
  for (int i = 0; i < 10; i++) EXPECT_TRUE(workers_[3].Advances());
  EXPECT_EQ(laps(), before);
  handshake_resume(&world_, &stopped);
  for (Worker &worker : workers_) EXPECT_TRUE(worker.Advances());
  EXPECT_TRUE(Eventually([&] { return Pauses(ECRU_PAUSE_FLIP) == 3; }));
}

TEST_F(Stop, GivesUpOnALateThreadAndReleasesTheOthers) {
  UseSignal();
  Worker &prompt = Start(Polling);
  Worker &late = Start([](Worker &worker) {
    Late(worker);
    EXPECT_EQ(atomic_load(&worker.self.load()->request), 0U);
  });
  /* The budget grows, as a cycle's does, until the prompt thread meets it. */
  bool parked = false;
  for (uint64_t budget = MILLISECOND; !parked && budget < kAmple; budget *= 2) {
    stop stopped = handshake_stop(&world_, budget);
    parked = stopped.held == prompt.self;
    EXPECT_TRUE(Listed(stopped.late).count(late.self));
    if (parked) {
      EXPECT_EQ(stopped.last_tid, load_relaxed(&late.self.load()->tid));
    }
    handshake_resume(&world_, &stopped);
    EXPECT_TRUE(prompt.Advances());
  }
  EXPECT_TRUE(parked);
}

TEST_F(Stop, SendsNoSignalWhenThatIsOff) {
  Worker &silent = Start(Silent);
  stop stopped = handshake_stop(&world_, 2 * MILLISECOND);
  EXPECT_EQ(stopped.late, silent.self);
  handshake_resume(&world_, &stopped);
  EXPECT_EQ(Signals(), 0U);
}

TEST_F(Stop, KeepsANewThreadFromAttachingUntilTheResume) {
  stop stopped = handshake_stop(&world_, kAmple);
  std::thread newcomer([&] { world_detach(world_attach(&world_)); });
  EXPECT_TRUE(Eventually([&] { return Waiting() || retired_; }));
  EXPECT_EQ(retired_ + load_relaxed(&world_.attached), 0U);
  handshake_resume(&world_, &stopped);
  newcomer.join();
  EXPECT_EQ(retired_, 1U);
}

TEST_F(World, ServesManyThreadsOnceEachWhileOthersComeAndGo) {
  UseSignal();
  for (int i = 0; i < 16; i++) {
    for (auto *body : {Polling, Silent, Blocked, InAndOut}) Start(body);
  }
  std::atomic<bool> done{};
  std::thread churn([&] {
    while (!done) Worker(&world_, InAndOut);
  });
  for (uint64_t round = 1; round <= 40 && !HasFailure(); round++) {
    /* The job may run in a signal handler, so it counts in the record. */
    RunRound([](mutator *subject) { subject->grey.marked_bytes++; });
    /* A stop that is given up must leave nothing behind for the next. */
    stop stopped = handshake_stop(&world_, round * 10 * MICROSECOND);
    handshake_resume(&world_, &stopped);

    stopped = handshake_stop(&world_, kAmple);
    std::set<mutator *> held = Listed(stopped.held);
    EXPECT_EQ(held.size(), load_relaxed(&world_.attached));
    for (Worker &worker : workers_) {
      EXPECT_EQ(worker.self.load()->grey.marked_bytes, round);
      worker.work = 0;
    }
    Nap();
    for (Worker &worker : workers_) EXPECT_EQ(worker.work, 0U);
    handshake_resume(&world_, &stopped);
  }
  done = true;
  churn.join();
}

TEST_F(World, ReusesVacantRecordsAndFreesASurplus) {
  for (int i = 0; i < 5; i++) Worker(&world_, Blocked);
  EXPECT_EQ(load_relaxed(&world_.records), 1U);
  EXPECT_EQ(world_unlink_vacant(&world_), nullptr);

  for (int i = 0; i < 30; i++) Start(Blocked);
  while (workers_.size() > 2) workers_.pop_front();
  mutator *unlinked = world_unlink_vacant(&world_);
  EXPECT_EQ(Listed(unlinked).size(), 28U);
  world_free_unlinked(unlinked);
  EXPECT_EQ(CountInRound(), 2U);
}

}  // namespace
