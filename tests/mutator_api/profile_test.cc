// The heap profiler, as its retention report shows it. tests/profile/run reads
// the profile itself, with pprof.
#include <signal.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include <regex>

#include "tests/mutator_api/support.h"

#define APART extern "C" __attribute__((noinline))

namespace {

class Profile : public FreshCollector {
 protected:
  void SetUp() override {
    FreshCollector::SetUp();
    folder_ = testing::TempDir() + "profile-XXXXXX";
    ASSERT_NE(mkdtemp(folder_.data()), nullptr);
    path_ = folder_ + "/heap";
  }

  void TearDown() override;

  void StartProfiling(const std::string &settings = "") {
    Start("profile_rate=4K,profile=" + path_ + "," + settings);
  }

  std::string Report() {
    EXPECT_EQ(ecru_write_profile(nullptr), 0);
    return ReadFile(path_ + ".retention");
  }

  std::string folder_;
  std::string path_;
};

// The megabytes that the report gives just before `words`, on their line.
double MegabytesOf(const std::string &report, const std::string &words) {
  for (const std::string &line : Lines(report)) {
    std::smatch match;
    if (Contains(line, words) &&
        std::regex_search(line, match, std::regex("([0-9.]+) MB"))) {
      return std::stod(match[1]);
    }
  }
  return 0;
}

}  // namespace

extern "C" {
Node *volatile profiled_list;
}

void Profile::TearDown() {
  profiled_list = nullptr;
  FreshCollector::TearDown();
  std::filesystem::remove_all(folder_);
}

// The `asm` keeps the compiler from merging functions that are alike.
#define DEFINE_ADDER(name, allocation)            \
  APART void name() {                             \
    auto *node = static_cast<Node *>(allocation); \
    ecru_store(&node->next, profiled_list);       \
    profiled_list = node;                         \
    __asm__ __volatile__("/* " #name " */");      \
  }

ECRU_TYPE(profiled_type, Node, next, other);

DEFINE_ADDER(add_even, ecru_alloc(32))
DEFINE_ADDER(add_odd, ecru_alloc(32))
DEFINE_ADDER(add_typed, ecru_alloc_typed(&profiled_type))
DEFINE_ADDER(add_middling, ecru_alloc(1024))
DEFINE_ADDER(add_large, ecru_alloc(64 * kKiB))

TEST_F(Profile, TellsApartCallsThatTakeTurns) {
  StartProfiling();
  for (size_t i = 0; i < 4 * kMiB / 32; i++) {
    add_even();
    add_odd();
  }
  std::string report = Report();
  EXPECT_NEAR(MegabytesOf(report, "the variable profiled_list"), 8, 0.1)
      << report;
  // Each figure's standard deviation is 0.09.
  EXPECT_NEAR(MegabytesOf(report, "allocated in add_even"), 4, 0.7) << report;
  EXPECT_NEAR(MegabytesOf(report, "allocated in add_odd"), 4, 0.7) << report;
}

TEST_F(Profile, WeighsEachKindOfObjectRightly) {
  StartProfiling();
  for (size_t i = 0; i < 2 * kMiB / 32; i++) add_typed();
  for (size_t i = 0; i < 3 * kKiB; i++) add_middling();
  for (size_t i = 0; i < 64; i++) add_large();
  std::string report = Report();
  EXPECT_NEAR(MegabytesOf(report, "in add_typed"), 2, 0.11) << report;
  EXPECT_NEAR(MegabytesOf(report, "in add_middling"), 3, 0.11) << report;
  EXPECT_NEAR(MegabytesOf(report, "in add_large"), 4, 0.11) << report;
}

// The survivors lie scattered, in cells that dead samples have had.
TEST_F(Profile, ForgetsSamplesThatDie) {
  for (const char *young : {"young_size=64K", "young_size=off"}) {
    StartProfiling(young);
    for (size_t i = 0; i < 2 * kMiB / 32; i++) {
      add_even();
      Node *kept = profiled_list;
      for (int garbage = 0; garbage < 9; garbage++) {
        add_odd();
        profiled_list = kept;
      }
    }
    std::string report = Report();
    EXPECT_NEAR(MegabytesOf(report, "in add_even"), 2, 0.6) << report;
    EXPECT_EQ(MegabytesOf(report, "in add_odd"), 0) << report;
    profiled_list = nullptr;
    ecru_shutdown();
  }
}

APART void hold_list_until(const Action &wait) {
  Node *list = MakeList(2 * kMiB / sizeof(Node));
  scrub();
  wait();
  EXPECT_TRUE(IsList(list, 2 * kMiB / sizeof(Node)));
}

TEST_F(Profile, NamesTheFrameOfAThreadThatRunsOrWaits) {
  if (kAsan) GTEST_SKIP() << "its variables may lie in fake frames";
  StartProfiling();
  for (bool waits : {true, false}) {
    std::atomic<bool> holding = false;
    std::atomic<bool> done = false;
    Thread holder([&] {
      pthread_setname_np(pthread_self(), "holder");
      hold_list_until([&] {
        holding = true;
        if (waits) WaitFor(done);
        while (!done) {
        }
      });
    });
    WaitFor(holding);
    std::string report = Report();
    done = true;
    EXPECT_NEAR(MegabytesOf(report, "the frame of hold_list_until < "), 2, 0.1)
        << report;
    EXPECT_TRUE(Contains(report, "(holder)"));
  }
}

namespace {

ucontext_t own_context;
ucontext_t fiber_context;

void Swap(void *from) {
  swapcontext(static_cast<ucontext_t *>(from),
              from == &own_context ? &fiber_context : &own_context);
}

void RunFiber() {
  hold_list_until([] { ecru_fiber_switch(nullptr, Swap, &fiber_context); });
}

}  // namespace

TEST_F(Profile, NamesTheFunctionOfASuspendedFiber) {
  if (kAsan || kTsan) GTEST_SKIP() << "sanitizers must be told of fibers";
  StartProfiling();
  std::vector<char> stack(256 * kKiB);
  ecru_fiber *fiber = ecru_fiber_create(stack.data(), stack.size());
  getcontext(&fiber_context);
  fiber_context.uc_stack = {stack.data(), 0, stack.size()};
  fiber_context.uc_link = &own_context;
  makecontext(&fiber_context, RunFiber, 0);
  ecru_fiber_switch(fiber, Swap, &own_context);
  std::string report = Report();
  ecru_fiber_switch(fiber, Swap, &own_context);
  ecru_fiber_destroy(fiber);
  EXPECT_NEAR(MegabytesOf(report, "fibers, in hold_list_until"), 2, 0.1)
      << report;
}

TEST_F(Profile, NamesHandlesAndAddedRanges) {
  StartProfiling();
  std::vector<Node *> range(4);
  ASSERT_EQ(ecru_add_roots(range.data(), 4 * sizeof(Node *)), 0);
  OnOwnThread([&] {
    ecru_handle_create(MakeList(kMiB / sizeof(Node)));
    range[2] = MakeList(2 * kMiB / sizeof(Node));
  });
  std::string report = Report();
  ecru_remove_roots(range.data(), 4 * sizeof(Node *));
  EXPECT_NEAR(MegabytesOf(report, "the list of handles"), 1, 0.1) << report;
  EXPECT_NEAR(MegabytesOf(report, "an added range"), 2, 0.1) << report;
}

TEST_F(Profile, IsWrittenWhileThreadsAllocate) {
  StartProfiling("stress=on,young_size=64K");
  OnThreads(4, [&](int number) {
    for (int i = 0; i < 3; i++) {
      Node *list = MakeList(5000);
      if (number % 2) Churn(kMiB);
      EXPECT_TRUE(Contains(Report(), " alive.\n"));
      EXPECT_TRUE(IsList(list, 5000));
    }
  });
}

TEST_F(Profile, IsWrittenOnASignalAndAtAShutdown) {
  StartProfiling();
  ASSERT_EQ(kill(getpid(), SIGURG), 0);
  WaitFor([&] { return std::filesystem::exists(path_); });
  std::filesystem::remove(path_);
  ecru_shutdown();
  EXPECT_TRUE(std::filesystem::exists(path_));
  WaitFor([] { return CollectorThreads().empty(); });
}

TEST_F(Profile, LeavesNoChildForTheProgramToSee) {
  static std::atomic<int> signals;
  StartProfiling();
  signal(SIGCHLD, [](int) { signals++; });
  EXPECT_TRUE(Contains(Report(), " alive.\n"));
  signal(SIGCHLD, SIG_DFL);
  EXPECT_EQ(signals, 0);
  EXPECT_EQ(waitpid(-1, nullptr, WNOHANG | __WALL), -1);
}

TEST_F(Profile, OfAForkedChildHasAFileOfItsOwn) {
  StartProfiling();
  for (size_t i = 0; i < kKiB; i++) add_middling();
  EXPECT_TRUE(PassesInChild([&] {
    EXPECT_EQ(ecru_write_profile(nullptr), 0);
    std::string own = path_ + "." + std::to_string(getpid()) + ".retention";
    EXPECT_NEAR(MegabytesOf(ReadFile(own), "in add_middling"), 1, 0.11);
  }));
  EXPECT_FALSE(std::filesystem::exists(path_));
}

TEST_F(Profile, GoesToAGivenPathWithTheProcessId) {
  StartProfiling();
  EXPECT_EQ(ecru_write_profile((folder_ + "/a-%p-b").c_str()), 0);
  std::string expected = folder_ + "/a-" + std::to_string(getpid()) + "-b";
  EXPECT_EQ(ReadFile(expected).substr(0, 2), "\x1f\x8b");
  EXPECT_FALSE(std::filesystem::exists(path_));
}

TEST_F(Profile, SaysWhyItCannotBeWritten) {
  EXPECT_TRUE(
      Contains(StderrOf([] { EXPECT_EQ(ecru_write_profile("heap"), ENODATA); }),
               "ECRU_PROFILE=FILE"));
  ecru_shutdown();

  std::string missing = folder_ + "/missing/heap";
  EXPECT_TRUE(Contains(StderrOf([&] { Start("profile=" + missing); }),
                       "cannot be written to " + missing + " (No such"));
  for (auto [path, error] : {std::pair{missing, ENOENT},
                             {folder_, EISDIR},
                             {"/dev/full", ENOSPC},
                             {std::string(5000, 'x'), ENAMETOOLONG}}) {
    const char *name = path.c_str();
    int result = 0;
    EXPECT_TRUE(Contains(StderrOf([&] { result = ecru_write_profile(name); }),
                         "could not be written"));
    EXPECT_EQ(result, error);
  }
  std::filesystem::create_directory(folder_ + "/missing");
}
