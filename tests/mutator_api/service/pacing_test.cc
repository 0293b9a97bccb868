// Cycles come as often as their cost and what they release call for.
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/mutator_api/service/modes.h"

namespace {

using Roots = FreshCollector;
IN_EACH_MODE(External);
IN_EACH_MODE(Resources);

TEST_F(Roots, ThatAreLargeMakeCyclesRarer) {
  Start("heap_min=1M,young_size=off");
  std::vector<char> table(32 * kMiB);
  ASSERT_EQ(ecru_add_roots(table.data(), table.size()), 0);
  ecru_collect();
  const uint64_t cycles = Stats().cycles;
  Churn(64 * kMiB);
  EXPECT_LE(Stats().cycles - cycles, 3U);

  const uint64_t goal = Stats().goal_bytes;
  ASSERT_EQ(ecru_remove_roots(table.data(), table.size()), 0);
  ecru_collect();
  EXPECT_LT(Stats().goal_bytes + 32 * kMiB, goal);
}

TEST_F(Roots, ThatAreLargeAreNotScannedByYoungCycles) {
  Start();
  std::vector<char> table(32 * kMiB);
  ASSERT_EQ(ecru_add_roots(table.data(), table.size()), 0);
  Node *list = MakeList(20000);
  ecru_collect();
  Churn(64 * kMiB);
  EXPECT_EQ(Stats().young_cycles, 0U);
  EXPECT_TRUE(IsList(list, 20000));
  ASSERT_EQ(ecru_remove_roots(table.data(), table.size()), 0);
}

constexpr ptrdiff_t kBuffer = 4 * kMiB;

// Too few finalizers to make a cycle due by their number.
TEST_P(External, MemoryBringsCyclesThatReleaseIt) {
  Begin();
  for (int i = 0; i < 400; i++) {
    auto release = [](void *, void *) { ecru_account_external(-kBuffer); };
    ASSERT_TRUE(ecru_finalizer_add(ecru_alloc(16), release, nullptr));
    ecru_account_external(kBuffer);
    ecru_await_finalizers();
  }
  WaitFor([] { return Stats().finalizers_due == 0; });
  EXPECT_GT(Stats().finalizers_run, 200U);
}

TEST_P(External, MemoryThatIsReleasedByHandBringsNoCycle) {
  Begin();
  for (int i = 0; i < 10000; i++) {
    ecru_account_external(kMiB / 2);
    ecru_account_external(-static_cast<ptrdiff_t>(kMiB / 2));
  }
  EXPECT_EQ(Stats().cycles, 0U);
  EXPECT_EQ(Stats().external_bytes, 0U);
}

TEST_P(External, AmountsOfAnySizeAreSurvivedAndTakeNoneOfTheLimit) {
  Begin("heap_limit=16M");
  errno = EDOM;
  ecru_account_external(PTRDIFF_MAX);
  EXPECT_EQ(errno, EDOM);
  EXPECT_EQ(Stats().external_bytes, static_cast<uint64_t>(PTRDIFF_MAX));
  Node *list = MakeList(1000);
  Churn(32 * kMiB);
  ecru_account_external(PTRDIFF_MIN);
  EXPECT_EQ(Stats().external_bytes, 0U);
  EXPECT_EQ(Stats().failed_allocations, 0U);
  EXPECT_TRUE(IsList(list, 1000));
}

class DescriptorLimit {
 public:
  explicit DescriptorLimit(rlim_t most) {
    getrlimit(RLIMIT_NOFILE, &before_);
    const rlimit limit = {most, before_.rlim_max};
    EXPECT_EQ(setrlimit(RLIMIT_NOFILE, &limit), 0);
  }
  DescriptorLimit(const DescriptorLimit &) = delete;
  DescriptorLimit &operator=(const DescriptorLimit &) = delete;
  ~DescriptorLimit() { setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_ = {};
};

int *OpenFile() {
  auto *file = static_cast<int *>(ecru_alloc_data(sizeof(int)));
  *file = open("/dev/null", O_RDONLY);
  if (*file < 0) return nullptr;
  ecru_finalizer_add(
      file, [](void *dead, void *) { close(*static_cast<int *>(dead)); },
      nullptr);
  return file;
}

// With so much room, nothing but the descriptors brings a cycle.
TEST_P(Resources, DescriptorsDoNotRunOut) {
  Begin("heap_min=4G");
  const DescriptorLimit limit(512);
  OnThreads(2, [](int) {
    for (int i = 0; i < 3000; i++) ASSERT_TRUE(OpenFile()) << i;
  });
  CollectAndFinalize();
}

TEST_P(Resources, DescriptorsThatAreInUseCostOnlyAFewCycles) {
  Begin("heap_min=4G");
  const DescriptorLimit limit(512);
  Counter run{0};
  OnOwnThread([&] {
    int **files = NewSlots<int>(440);
    for (int i = 0; i < 440; i++) ecru_store(&files[i], OpenFile());
    for (int i = 0; i < 5000; i++)
      ecru_finalizer_add(ecru_alloc(16), Count, &run);
    EXPECT_LE(Stats().cycles, 4U);
    ecru_keep_alive(files);
  });
  CollectAndFinalize();
  ecru_shutdown();
}

TEST_P(Resources, WaitEndsIfAThreadHoldsUpTheCycle) {
  Begin("heap_min=4G,signal=off");
  const DescriptorLimit limit(512);
  std::atomic<bool> silent{false}, done{false};
  {
    Thread thread([&] {
      for (silent = true; !done;) usleep(1000);
    });
    WaitFor(silent);
    for (int i = 0; i < 440; i++) EXPECT_TRUE(OpenFile());
    EXPECT_EQ(Stats().cycles, 0U);
    EXPECT_GT(Pauses(ECRU_PAUSE_STALL).count, 0U);
    done = true;
  }
  CollectAndFinalize();
}

void AddAgain(void *object, void *counter) {
  Count(object, counter);
  ecru_finalizer_add(object, AddAgain, counter);
}

TEST_P(Resources, FinalizersThatAddThemselvesAgainBringNoCycle) {
  Begin();
  Counter run{0};
  for (int i = 0; i < 2000; i++)
    ecru_finalizer_add(ecru_alloc(16), AddAgain, &run);
  for (int i = 0; i < 2; i++) CollectAndFinalize();
  const uint64_t cycles = Stats().cycles;
  Sleep(100);
  EXPECT_GT(run, 2000U);
  EXPECT_LE(Stats().cycles, cycles + 1) << "one for an idle program";
  ecru_shutdown();
}

TEST_P(Resources, ManyFinalizersBringACycleLongBeforeTheHeapDoes) {
  Begin("heap_min=64M,young_size=off");
  Counter run{0};
  for (int i = 0; i < 5000; i++)
    ecru_finalizer_add(ecru_alloc(16), Count, &run);
  // Without a collector thread, only allocation moves the cycle on.
  Churn(16 * kMiB);
  WaitFor([&] { return run > 4000; });
  ecru_shutdown();
}

}  // namespace
