/* What the tests of the public interface share. */
#ifndef ECRU_TESTS_MUTATOR_API_SUPPORT_H
#define ECRU_TESTS_MUTATOR_API_SUPPORT_H

#include <ecru.h>
#include <gtest/gtest.h>

#include <atomic>
#include <functional>
#include <string>
#include <vector>

#include "tests/support/output.h"

extern "C" {
#include "stress/harness/scrub.h"
}

#ifndef __has_feature
#define __has_feature(feature) 0
#endif
constexpr bool kTsan = __has_feature(thread_sanitizer);
constexpr bool kAsan = __has_feature(address_sanitizer);

constexpr size_t kKiB = 1024;
constexpr size_t kMiB = 1024 * kKiB;

using Action = std::function<void()>;

// Each test gets a collector of its own, started by Start or by first use.
class FreshCollector : public testing::Test {
 protected:
  void SetUp() override;
  void TearDown() override;
};

void Start(const std::string &settings = "");
ecru_stats Stats();
ecru_pauses Pauses(ecru_pause_kind kind);

// These wait without holding up the collector. WaitFor ends the process if the
// condition takes half a minute, since other threads may never be joined then.
void Blocking(Action action);
void Sleep(int milliseconds);
void WaitFor(const std::function<bool()> &condition);
void WaitFor(const std::atomic<bool> &flag);
void WaitForCycles(uint64_t cycles);

// Repeats `step` until `condition` holds, with the same deadline.
void RepeatUntil(const std::function<bool()> &condition, const Action &step);

// An attached thread, joined on destruction. It leaves no stale word behind.
class Thread {
 public:
  explicit Thread(Action action);
  Thread(const Thread &) = delete;
  Thread &operator=(const Thread &) = delete;
  ~Thread();

  pthread_t handle() const { return handle_; }

 private:
  Action action_;
  pthread_t handle_{};
};

void OnOwnThread(Action action);
void OnThreads(int count, const std::function<void(int)> &action);

// Whether `check` passes in the child of a fork. A hang ends by the alarm.
testing::AssertionResult PassesInChild(const Action &check);

// The ids of the threads that Ecru has started.
std::vector<int> CollectorThreads();

// One object whose fate a test can follow. The calling thread never sees its
// address, so only what `keep` does with it can keep it alive.
class Probe {
 public:
  static constexpr size_t kSize = 208;

  explicit Probe(const std::function<void(char *)> &keep, size_t size = kSize);
  explicit Probe(void **slot);

  bool IsIntact() const;
  bool SurvivesCollection() const;

 private:
  size_t size_;
  uint64_t stamp_;
  uintptr_t complement_ = 0;
};

// A list in which each node holds the length of the rest.
struct Node {
  Node *next;
  Node *other;
  size_t length;
  size_t check;
};

Node *Prepend(Node *list);  // nullptr if the allocation fails
Node *MakeList(size_t length);
bool IsList(const Node *list, size_t length);

// Allocates small objects, dirties them and keeps none.
void Churn(size_t bytes);

#endif
