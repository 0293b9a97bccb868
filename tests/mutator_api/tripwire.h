/* Lets a test see, and stop, the marker as it comes to an object. */
#ifndef ECRU_TESTS_MUTATOR_API_TRIPWIRE_H
#define ECRU_TESTS_MUTATOR_API_TRIPWIRE_H

#include <sys/mman.h>

#include <csignal>

#include "tests/mutator_api/support.h"

// Takes access to pages away, and calls `touched` on the thread that next reads
// each. Collector threads block signals, so this needs scan_threads=0.
class Tripwire {
 public:
  static constexpr size_t kPage = 64 * kKiB;

  static void **NewPage() {
    return static_cast<void **>(ecru_alloc_aligned(kPage, kPage));
  }

  explicit Tripwire(std::function<void(void **page)> touched)
      : touched_(std::move(touched)) {
    current_ = this;
    struct sigaction action = {};
    action.sa_sigaction = OnFault;
    action.sa_flags = SA_SIGINFO;
    sigaction(SIGSEGV, &action, &before_);
  }
  ~Tripwire() { sigaction(SIGSEGV, &before_, nullptr); }

  static void Arm(void **page) { mprotect(page, kPage, PROT_NONE); }

 private:
  static void OnFault(int, siginfo_t *info, void *) {
    auto address = reinterpret_cast<uintptr_t>(info->si_addr);
    auto **page = reinterpret_cast<void **>(address & ~(kPage - 1));
    if (mprotect(page, kPage, PROT_READ | PROT_WRITE)) std::abort();
    current_->touched_(page);
  }

  static inline Tripwire *current_;
  std::function<void(void **)> touched_;
  struct sigaction before_ = {};
};

// Collects, with the marker stopped at `page` while another thread runs
// `meanwhile` and detaches.
inline void CollectWithStopAt(void **page, const Action &meanwhile) {
  std::atomic<bool> stopped{false}, done{false};
  Tripwire tripwire([&](void **) {
    stopped = true;
    while (!done) sched_yield();
  });
  Thread other([&] {
    WaitFor(stopped);
    meanwhile();
    ecru_thread_detach();
    done = true;
  });
  Tripwire::Arm(page);
  ecru_collect();
  hold(page);
}

#endif
