/* Waiting for another thread, with time enough for a loaded machine. */
#ifndef ECRU_TESTS_SUPPORT_EVENTUALLY_H
#define ECRU_TESTS_SUPPORT_EVENTUALLY_H

#include <chrono>
#include <thread>

inline void Nap() {
  std::this_thread::sleep_for(std::chrono::microseconds(200));
}

/* Whether `condition` came to hold. */
template <typename Condition>
[[nodiscard]] bool Eventually(Condition condition) {
  auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    Nap();
  }
  return true;
}

#endif
