// Ways for a profiled program to end. The argument chooses one.
#include <ecru.h>
#include <signal.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace shop {
void *volatile basket;

__attribute__((noinline)) void Fill() { basket = ecru_alloc_data(4 << 20); }
}  // namespace shop

static void Announce(void *, void *) { std::puts("finalized"); }

static void *AddFinalizers(void *) {
  for (int i = 0; i < 10; i++) {
    ecru_finalizer_add(ecru_alloc(16), Announce, nullptr);
  }
  return nullptr;
}

static void LeaveFinalizers() {
  pthread_t thread;
  ecru_thread_create(&thread, nullptr, AddFinalizers, nullptr);
  ecru_thread_join(thread, nullptr);
}

static void *RaiseTerm(void *) {
  raise(SIGTERM);
  return nullptr;
}

static pthread_t waiter;
static std::atomic<bool> finalizing;

static void TakeLong(void *, void *) {
  finalizing = true;
  usleep(20000);
}

static void *AddAndAwait(void *) {
  for (int i = 0; i < 20; i++) {
    ecru_finalizer_add(ecru_alloc(16), TakeLong, nullptr);
  }
  ecru_collect();
  ecru_await_finalizers();
  return nullptr;
}

static void LeaveWaiter() {
  ecru_thread_create(&waiter, nullptr, AddAndAwait, nullptr);
  while (!finalizing) usleep(1000);
  usleep(50000);
}

int main(int, char **arguments) {
  std::string ending = arguments[1];
  // These run after Ecru's, which is registered later.
  if (ending == "finalizers") std::atexit([] { usleep(100000); });
  if (ending == "awaited") std::atexit(ecru_await_finalizers);
  if (ending == "joined")
    std::atexit([] { ecru_thread_join(waiter, nullptr); });
  shop::Fill();
  if (ending == "joined") LeaveWaiter();
  if (ending == "finalizers" || ending == "awaited") LeaveFinalizers();
  if (ending == "moved" && chdir("/") != 0) return 1;
  if (ending == "thread") pthread_exit(nullptr);
  if (ending == "handler") {
    signal(SIGTERM, [](int) { std::exit(0); });
    ecru_call_blocking(RaiseTerm, nullptr);
    return 1;
  }
}
