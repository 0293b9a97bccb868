/* With ecru-posix, the threads and waits of libraries are the program's own. */
#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "tests/hosts/host.h"
#include "tests/packages/process/guest.h"

static void need_dynamic_link(void) {
  if (!getauxval(AT_BASE)) skip("the link is static");
}

static void expect_two_threads(void) { CHECK(stats().threads == 2); }

CASE(attaches_a_thread_however_it_is_made) {
  CHECK(ecru_init("scan_threads=2") == 0);
  ecru_collect();
  CHECK(stats().threads == 1);
  for (int how = 0; how < GUEST_THREADS; how++)
    guest_run(how, expect_two_threads);
}

static void expect_open_signal(void) {
  sigset_t mask;
  CHECK(pthread_sigmask(SIG_BLOCK, NULL, &mask) == 0);
  CHECK(sigismember(&mask, SIGTERM) && !sigismember(&mask, SIGURG));
}

CASE(keeps_its_signal_open_on_a_thread_that_blocks_all) {
  CHECK(ecru_init(NULL) == 0);
  guest_run(BY_MASKED_PTHREAD, expect_open_signal);
}

CASE(lets_a_thread_block_its_signal_by_name) {
  CHECK(ecru_init(NULL) == 0);
  sigset_t mask;
  sigemptyset(&mask);
  sigaddset(&mask, SIGURG);
  CHECK(sigprocmask(SIG_BLOCK, &mask, NULL) == 0);
  CHECK(sigprocmask(SIG_BLOCK, NULL, &mask) == 0 && sigismember(&mask, SIGURG));
}

static void wait_through_cycles(void) {
  CHECK(ecru_thread_attach() == 0);
  for (uint64_t goal = stats().cycles + 20; stats().cycles < goal;)
    CHECK(!guest_wait(10));
}

CASE(leaves_the_waits_of_a_library_alone) {
  CHECK(ecru_init("stress=on") == 0);
  pthread_t litterer = litterer_start();
  guest_run(BY_STD_THREAD, wait_through_cycles);
  litterer_stop(litterer);
}

/* With no signal, a cycle ends only if the wait is a declared one. */
static void wait_for_a_cycle(void) {
  uint64_t cycles;
  do {
    cycles = stats().cycles;
    CHECK(!guest_wait(10));
  } while (stats().cycles < cycles + 3);
}

CASE(declares_the_waits_of_a_library) {
  CHECK(ecru_init("stress=on,signal=off") == 0);
  pthread_t litterer = litterer_start();
  wait_for_a_cycle();
  litterer_stop(litterer);
}

CASE(attaches_a_thread_that_dlopen_waits_for) {
  need_dynamic_link();
  CHECK(ecru_init(NULL) == 0);
  CHECK(setenv("GUEST_POOL", "1", 1) == 0);
  CHECK(dlopen("./plugin.so", RTLD_NOW));
  expect_two_threads();
}

CASE(takes_settings_after_a_library_has_made_a_thread) {
  need_dynamic_link();
  if (!getenv("GUEST_POOL")) {
    CHECK(setenv("GUEST_POOL", "1", 1) == 0);
    CHECK(execl("/proc/self/exe", "process", __func__, NULL) == 0);
  }
  CHECK(ecru_init("scan_threads=2") == 0);
  guest_run_on_pool(expect_two_threads);
}
