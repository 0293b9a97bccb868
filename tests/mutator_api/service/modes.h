/* Runs a suite with and without collector threads and the verifier. */
#ifndef ECRU_TESTS_MUTATOR_API_SERVICE_MODES_H
#define ECRU_TESTS_MUTATOR_API_SERVICE_MODES_H

#include "tests/mutator_api/support.h"
#include "tests/support/seeded.h"

class InEachMode : public FreshCollector,
                   public testing::WithParamInterface<const char *> {
 public:
  static void Begin(const std::string &more = "log=off") {
    Start(GetParam() + ("," + more));
  }

 private:
  [[maybe_unused]] ChaosYields yields_;
};

// A cycle takes far longer under a sanitizer, whose static data is a root.
constexpr bool kSlow = kTsan || kAsan;
constexpr size_t kEffort = kSlow ? 1 : 4;

inline std::vector<const char *> Modes() {
  if (kSlow) return {"scan_threads=0", "scan_threads=2,verify=strict"};
  return {"scan_threads=0,verify=strict", "scan_threads=1",
          "scan_threads=2,verify=strict"};
}

#define IN_EACH_MODE(Suite)           \
  class Suite : public InEachMode {}; \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::ValuesIn(Modes()))

// How many of a crowd of dead objects stale words may keep alive.
constexpr size_t kStale = 16;

template <typename T>
T **NewSlots(size_t count) {
  return static_cast<T **>(ecru_alloc_array(count, sizeof(void *)));
}

inline void CollectAndFinalize() {
  ecru_collect();
  ecru_await_finalizers();
}

// A finalizer whose argument is a Counter.
using Counter = std::atomic<size_t>;
inline void Count(void *, void *counter) { ++*static_cast<Counter *>(counter); }

// Repeats `step` on another thread for as long as it exists.
class Background {
 public:
  explicit Background(const Action &step)
      : thread_([this, step] {
          while (!done_) step();
        }) {}
  ~Background() { done_ = true; }

 private:
  std::atomic<bool> done_{false};
  Thread thread_;
};

// Keeps the finalizer thread inside a finalizer for as long as it exists.
class BlockedFinalizer {
 public:
  BlockedFinalizer() {
    auto block = [](void *, void *arg) {
      auto *self = static_cast<BlockedFinalizer *>(arg);
      self->entered_ = true;
      WaitFor(self->released_);
    };
    Probe probe([&](char *object) { ecru_finalizer_add(object, block, this); });
    ecru_collect();
    WaitFor(entered_);
  }
  ~BlockedFinalizer() {
    released_ = true;
    ecru_await_finalizers();
  }

 private:
  std::atomic<bool> entered_{false}, released_{false};
};

#endif
