/* A library that knows nothing of Ecru, and waits and makes threads. */
#ifndef ECRU_TESTS_PACKAGES_PROCESS_GUEST_H
#define ECRU_TESTS_PACKAGES_PROCESS_GUEST_H

#ifdef __cplusplus
extern "C" {
#endif

enum guest_thread {
  BY_PTHREAD,
  BY_STD_THREAD,
  BY_THRD_CREATE,
  BY_MASKED_PTHREAD,
  GUEST_THREADS
};

/* Runs `work` on a new thread, and joins it. */
void guest_run(enum guest_thread how, void (*work)(void));

/* Runs `work` on a thread that the library's constructor has made, if
   GUEST_POOL was set. */
void guest_run_on_pool(void (*work)(void));

/* Waits in several ways, and returns the name of one that ended early or
   NULL. */
const char *guest_wait(int milliseconds);

#ifdef __cplusplus
}
#endif

#endif
