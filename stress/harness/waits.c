#include "stress/harness/waits.h"

#include <sys/wait.h>
#include <time.h>

#include "gc/base/common.h"
#include "stress/harness/report.h"

_Thread_local volatile sig_atomic_t declared_waits;

void doze(uint64_t nanoseconds) {
  struct timespec span = {(time_t)(nanoseconds / SECOND),
                          (long)(nanoseconds % SECOND)};
  nanosleep(&span, NULL);
}

static void *doze_for(void *nanoseconds) {
  doze(*(uint64_t *)nanoseconds);
  return NULL;
}

void rest(uint64_t nanoseconds) { declare_wait(doze_for, &nanoseconds); }

static void *lock(void *mutex) {
  pthread_mutex_lock(mutex);
  return NULL;
}

void await_mutex(pthread_mutex_t *mutex) { declare_wait(lock, mutex); }

static void *reap(void *child) {
  int status = 0;
  require(waitpid(*(pid_t *)child, &status, 0) > 0 && status == 0,
          "the child of a fork ended with wait status %#x", status);
  return NULL;
}

void await_child(pid_t child) { declare_wait(reap, &child); }
