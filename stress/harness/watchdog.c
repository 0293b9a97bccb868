#include "stress/harness/watchdog.h"

#include <pthread.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "mutator_api/runtime.h"
#include "stress/harness/report.h"
#include "stress/harness/stage.h"

static sigset_t alarm_set;

/* Never attached, so that no handshake can hold it. */
static void *watch(void *unused) {
  (void)unused;
  int received;
  sigwait(&alarm_set, &received);
  fputs("watchdog: the harness's view\n", stderr);
  stage_dump();
  fputs("watchdog: the collector's view\n", stderr);
  runtime_dump();
  /* In _exit, ThreadSanitizer would take a thread that is about to be joined
     for a leak, and change the status. */
  syscall(SYS_exit_group, VERDICT_HANG);
  return NULL;
}

void watchdog_start(void) {
  sigemptyset(&alarm_set);
  sigaddset(&alarm_set, WATCHDOG_SIGNAL);
  pthread_sigmask(SIG_BLOCK, &alarm_set, NULL);
  pthread_t thread;
  require(pthread_create(&thread, NULL, watch, NULL) == 0,
          "cannot start the watchdog");
  pthread_detach(thread);
}
