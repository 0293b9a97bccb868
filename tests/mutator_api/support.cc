#include "tests/mutator_api/support.h"

#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstring>
#include <list>

void FreshCollector::SetUp() {
  // A child then starts from main, not from a copy of a running collector.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  scrub();
}

void FreshCollector::TearDown() {
  ecru_shutdown();
  for (char **entry = environ; *entry;) {
    if (std::strncmp(*entry, "ECRU_", 5) == 0) {
      unsetenv(std::string(*entry, std::strcspn(*entry, "=")).c_str());
    } else {
      entry++;
    }
  }
}

void Start(const std::string &settings) {
  ASSERT_EQ(ecru_init(settings.c_str()), 0) << settings;
}

ecru_stats Stats() {
  ecru_stats stats;
  ecru_get_stats(&stats);
  return stats;
}

ecru_pauses Pauses(ecru_pause_kind kind) {
  ecru_pauses pauses;
  EXPECT_EQ(ecru_get_pauses(kind, &pauses), 0);
  return pauses;
}

static void *Perform(void *action) {
  (*static_cast<Action *>(action))();
  return nullptr;
}

void Blocking(Action action) { ecru_call_blocking(Perform, &action); }

void Sleep(int milliseconds) {
  Blocking([=] { usleep(1000 * milliseconds); });
}

void RepeatUntil(const std::function<bool()> &condition, const Action &step) {
  using Clock = std::chrono::steady_clock;
  auto deadline = Clock::now() + std::chrono::seconds(30);
  while (!condition()) {
    if (Clock::now() > deadline) {
      ADD_FAILURE() << "the awaited condition never came true";
      std::abort();
    }
    step();
  }
}

void WaitFor(const std::function<bool()> &condition) {
  RepeatUntil(condition, [] { Sleep(1); });
}

void WaitFor(const std::atomic<bool> &flag) {
  WaitFor([&] { return flag.load(); });
}

void WaitForCycles(uint64_t cycles) {
  uint64_t goal = Stats().cycles + cycles;
  WaitFor([=] { return Stats().cycles >= goal; });
}

Thread::Thread(Action action) : action_(std::move(action)) {
  auto run = [](void *action) -> void * {
    Perform(action);
    scrub();  // the next thread inherits this stack
    return nullptr;
  };
  if (ecru_thread_create(&handle_, nullptr, run, &action_)) std::abort();
}

Thread::~Thread() { EXPECT_EQ(ecru_thread_join(handle_, nullptr), 0); }

void OnOwnThread(Action action) { Thread thread(std::move(action)); }

void OnThreads(int count, const std::function<void(int)> &action) {
  std::list<Thread> threads;
  for (int i = 0; i < count; i++) threads.emplace_back([&, i] { action(i); });
}

testing::AssertionResult PassesInChild(const Action &check) {
  fflush(nullptr);
  pid_t child = fork();
  if (child == 0) {
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, nullptr);
    alarm(30);
    check();
    fflush(nullptr);
    _exit(testing::Test::HasFailure());
  }
  int status = -1;
  Blocking([&] { waitpid(child, &status, 0); });
  if (status == 0) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "the child's status is " << status;
}

std::vector<int> CollectorThreads() {
  std::vector<int> ids;
  for (auto &task : std::filesystem::directory_iterator("/proc/self/task")) {
    if (ReadFile(task.path() / "comm").rfind("ecru", 0) == 0) {
      ids.push_back(std::stoi(task.path().filename()));
    }
  }
  return ids;
}

Probe::Probe(const std::function<void(char *)> &keep, size_t size)
    : size_(size) {
  static uint64_t probes;
  stamp_ = ++probes;
  OnOwnThread([&] {
    // Each collector uses the addresses of the last. Skipping cells avoids
    // those of earlier probes, and the first, to which many words point.
    for (uint64_t i = 0; i < stamp_ % 1000 + 1; i++) ecru_alloc_data(kSize);
    auto *words = static_cast<uint64_t *>(ecru_alloc_data(size));
    std::fill_n(words, size / sizeof *words, stamp_);
    complement_ = ~reinterpret_cast<uintptr_t>(words);
    keep(reinterpret_cast<char *>(words));
  });
}

Probe::Probe(void **slot) : Probe([=](char *object) { *slot = object; }) {}

bool Probe::IsIntact() const {
  bool intact = false;
  OnOwnThread([&] {
    auto *words = reinterpret_cast<uint64_t *>(~complement_);
    intact = ecru_base(words) == words &&
             std::all_of(words, words + size_ / sizeof *words,
                         [&](uint64_t word) { return word == stamp_; });
  });
  return intact;
}

bool Probe::SurvivesCollection() const {
  // Twice, since a cell that is made during a marking survives it anyway.
  ecru_collect();
  ecru_collect();
  return IsIntact();
}

Node *Prepend(Node *list) {
  auto *node = static_cast<Node *>(ecru_alloc(sizeof(Node)));
  if (!node) return nullptr;
  node->length = list ? list->length + 1 : 1;
  node->check = ~node->length;
  ecru_store(&node->next, list);
  return node;
}

Node *MakeList(size_t length) {
  Node *list = nullptr;
  while (length--) {
    list = Prepend(list);
    if (!list) return nullptr;
  }
  return list;
}

bool IsList(const Node *list, size_t length) {
  for (; length; list = list->next, length--) {
    if (!list || list->length != length || list->check != ~length) return false;
  }
  return !list;
}

void Churn(size_t bytes) {
  for (size_t done = 0, i = 0; done < bytes; i++) {
    size_t size = i % 16 ? 256 : sizeof(Node);
    auto *words = static_cast<size_t *>(ecru_alloc(size));
    ASSERT_NE(words, nullptr);
    words[2] = 1;
    done += size;
  }
}
